// @vitest-environment happy-dom
import { userCardTests } from "./user-card.cases.js";

userCardTests();
