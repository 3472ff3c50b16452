import { compareOn } from "./runtimes.js";

compareOn("bun");
