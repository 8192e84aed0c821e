// Preloaded into a worker. An inspector that connects later misses the scripts that were garbage collected.
const { Session } = require("node:inspector");

if (process.send) {
  const urls = (globalThis.loadedScripts = []);
  const session = new Session();
  session.connect();
  session.on("Debugger.scriptParsed", ({ params }) => urls.push(params.url));
  session.post("Debugger.enable");
}
