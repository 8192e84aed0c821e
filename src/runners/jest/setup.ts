import { install } from "./lifecycle.js";

install();
