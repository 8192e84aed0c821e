import type { Mailer, Repository, StoredUser } from "./service.js";

export function memoryRepository(): Repository {
  const users: StoredUser[] = [
    { id: "1", name: "Ada", email: "ada@users.test" },
    { id: "2", name: "Grace", email: "grace@users.test" },
  ];
  return {
    find: async (id) => users.find((user) => user.id === id),
    all: async () => users,
    add: async (user) => void users.push({ ...user, id: String(users.length + 1) }),
  };
}

export function recordingMailer(): Mailer & { sent: string[] } {
  const sent: string[] = [];
  return { sent, welcome: async (email) => void sent.push(email) };
}
