import { ConnectError, createClient } from "@connectrpc/connect";
import { createConnectTransport } from "@connectrpc/connect-web";
import { type ReactElement, useEffect, useState } from "react";
import { UserService } from "../gen/users_pb.js";

const users = createClient(
  UserService,
  createConnectTransport({ baseUrl: "http://users.test:8080" }),
);

/** Shows each user as soon as the stream has sent it. */
export function UserList(): ReactElement {
  const [names, setNames] = useState<string[]>([]);
  const [problem, setProblem] = useState<string>();

  useEffect(() => {
    const controller = new AbortController();
    const read = async (): Promise<void> => {
      for await (const { name } of users.listUsers({}, { signal: controller.signal }))
        setNames((before) => [...before, name]);
    };
    read().catch((error: unknown) => setProblem(ConnectError.from(error).rawMessage));
    return () => controller.abort();
  }, []);

  return (
    <>
      <ul>
        {names.map((name) => (
          <li key={name}>{name}</li>
        ))}
      </ul>
      {problem && <p role="alert">{problem}</p>}
    </>
  );
}
