import { callCases } from "../support/call-cases.js";

callCases("tcp");
