import { timer as started } from "./running.mjs";

export const timer: NodeJS.Timeout = started;
