import { compareOn } from "./runtimes.js";

compareOn("deno");
