// The plugin's setup file in Vitest's browser mode.
import { superviseFile } from "../lifecycle.js";
import { mapPlacesInMessages } from "./source-places.js";

mapPlacesInMessages();
superviseFile();
