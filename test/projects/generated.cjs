// Generated requests with whichever fast-check is installed. `test` and `expect` are the kit's, for one runner.
const { loadService } = require("grpc-testkit");

module.exports = (test, expect) => {
  const Notes = loadService(`${__dirname}/generated.proto`, "notes.v1.NoteService");
  const routes = (hasBug) => (router) => {
    const notes = new Map();
    router.service(Notes, {
      createNote({ title }) {
        const note = { id: `n${notes.size}`, title };
        notes.set(note.id, note);
        return note;
      },
      getNote({ id, maxLength }) {
        const note = notes.get(id) ?? {};
        if (hasBug && note.id) "x".repeat(Math.min(maxLength, 80));
        return note;
      },
    });
  };

  test("passes a sound service", async ({ rpc }) => {
    await expect(await rpc.serve(routes(false))).toHandleAnyRequest(Notes, { seed: 1 });
  });

  test("finds a bug behind a lookup", async ({ rpc }) => {
    const search = expect(await rpc.serve(routes(true))).toHandleAnyRequest(Notes, { seed: 1 });
    await expect(search).rejects.toThrow(/getNote\(\{ id: "n\d+", maxLength: -1 \}\)/);
  });
};
