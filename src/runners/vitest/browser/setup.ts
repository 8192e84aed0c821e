// The plugin's setup file in Vitest's browser mode.
// A page cannot load the matchers at once when a test first calls one.
import "../../message-code.js";
import { superviseFile } from "../lifecycle.js";
import { mapPlacesInMessages } from "./source-places.js";

mapPlacesInMessages();
superviseFile();
