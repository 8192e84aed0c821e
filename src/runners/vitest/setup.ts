// The plugin's setup file. Vitest reads it anew for every test file, and each import costs a round
// trip.
import { superviseFile } from "./lifecycle.js";

superviseFile();
