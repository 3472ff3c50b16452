import { compareOn } from "./runtimes.js";

compareOn("node");
