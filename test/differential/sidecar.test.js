import { compareHosts } from "./compare.js";
import { startProcess } from "./hosts.js";

compareHosts((variant) => startProcess(process.execPath, ["test/differential/fixture/sidecar.js", variant]), {
  sidecar: { node: true, sockets: true, seesClientLeave: true, proxy: true },
});
