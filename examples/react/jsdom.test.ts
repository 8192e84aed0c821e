// @vitest-environment jsdom
import { userCardTests } from "./user-card.cases.js";

userCardTests();
