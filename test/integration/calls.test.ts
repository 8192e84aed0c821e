import { callCases } from "../support/call-cases.js";

callCases("memory");
callCases("direct");
