import { arrivalCases } from "../support/arrival-cases.js";

arrivalCases("memory");
arrivalCases("direct");
