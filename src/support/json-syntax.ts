/** `JSON.parse` does not always say where a text is wrong. This finds the place in one pass. */

const SPACE = /[ \t\r\n]*/y;
const LITERAL = /true|false|null|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y;
// oxlint-disable-next-line no-control-regex
const PLAIN_CHARACTERS = /[^"\\\0-\x1f]*/y;
const ESCAPE = /\\(?:["\\/bfnrt]|u[\da-fA-F]{4})/y;

/** The index of the first character that JSON does not allow. It is `text.length` if the text ends too soon. */
export function indexOfSyntaxError(text: string): number {
  let at = 0;
  const skip = (pattern: RegExp): boolean => {
    pattern.lastIndex = at;
    if (!pattern.test(text)) return false;
    at = pattern.lastIndex;
    return true;
  };
  const take = (character: string): boolean => {
    skip(SPACE);
    if (text[at] !== character) return false;
    at++;
    return true;
  };
  const takeString = (): boolean => {
    if (!take('"')) return false;
    do skip(PLAIN_CHARACTERS);
    while (skip(ESCAPE));
    return text[at] === '"' && take('"');
  };
  const closers: string[] = [];
  for (;;) {
    if (closers.at(-1) === "}" && !(takeString() && take(":"))) return at;
    const closer = take("{") ? "}" : take("[") ? "]" : undefined;
    if (closer && !take(closer)) {
      closers.push(closer);
      continue;
    }
    if (!closer && !(text[at] === '"' ? takeString() : skip(LITERAL))) return at;
    while (closers.length > 0 && take(closers.at(-1)!)) closers.pop();
    if (closers.length === 0) skip(SPACE);
    if (closers.length === 0 || !take(",")) return at;
  }
}
