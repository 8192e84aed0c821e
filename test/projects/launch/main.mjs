export { timer } from "./running.mjs";
