import { useQuery } from "@connectrpc/connect-query";
import type { ReactElement } from "react";
import { UserService } from "../gen/users_pb.js";

export function UserCard({ userId }: { userId: string }): ReactElement {
  const { data, error } = useQuery(UserService.method.getUser, { userId }, { retry: false });
  if (error) return <p role="alert">{error.rawMessage}</p>;
  if (!data) return <p>Loading</p>;
  return (
    <img
      alt={data.name}
      src={`data:image/png;base64,${btoa(String.fromCharCode(...data.avatar))}`}
    />
  );
}
