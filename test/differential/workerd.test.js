import { compareOn } from "./runtimes.js";

compareOn("workerd");
