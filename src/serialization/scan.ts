/** Callbacks for what a scan finds. A callback throws to refuse the body. */
export interface ScanHandler {
  readonly maxDepth: number;
  onClassMarker(value: string, key: string): void;
  onPollution(key: string): void;
  onTooDeep(): never;
  /** Called where parsers may read the body differently. */
  onAmbiguity(reason: string): void;
}

const CLASS_MARKERS = new Set(["class", "@type", "@class", "$class"]);

// Text without these words, and without an escape that could spell them, holds nothing to find.
const SUSPECT = /class|@type|__proto__|prototype|\\[^"\\/nrt]/;

/** Scans JSON that is parsed already. */
export function scanValue(value: unknown, handler: ScanHandler, depth = 1, parentKey?: string): void {
  if (typeof value !== "object" || value === null) return;
  if (depth > handler.maxDepth) handler.onTooDeep();
  if (Array.isArray(value)) {
    for (const item of value) scanValue(item, handler, depth + 1);
    return;
  }
  for (const key of Object.keys(value)) {
    const member = (value as Record<string, unknown>)[key];
    checkKey(key, parentKey, handler);
    if (typeof member !== "string") scanValue(member, handler, depth + 1, key);
    else if (CLASS_MARKERS.has(key)) handler.onClassMarker(member, key);
  }
}

/** Scans text that a parser may read as JSON, even if it is not valid JSON. Takes linear time. */
export function scanText(text: string, handler: ScanHandler): void {
  if (!SUSPECT.test(text) && !mayBeDeeper(text, handler.maxDepth)) return;
  if (isJson(text)) scanJson(text, handler);
  else scanLenient(text, handler);
}

function mayBeDeeper(text: string, depth: number): boolean {
  if (text.length <= 2 * depth) return false;
  let opened = 0;
  for (const bracket of "[{") {
    for (let at = text.indexOf(bracket); at >= 0; at = text.indexOf(bracket, at + 1)) if (++opened > depth) return true;
  }
  return false;
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

/** Walks the text of valid JSON, since its parsed value has lost all but the last of duplicate keys. */
function scanJson(text: string, handler: ScanHandler): void {
  const parentKeys: (string | undefined)[] = [];
  let key: string | undefined;
  let [start, end] = [0, 0];
  for (let at = 0; at < text.length; at++) {
    const character = text[at];
    if (character === '"') {
      for (start = at++; text[at] !== '"'; at++) if (text[at] === "\\") at++;
      end = at;
      if (key !== undefined && CLASS_MARKERS.has(key)) handler.onClassMarker(stringAt(text, start, end), key);
    } else if (character === ":") {
      key = stringAt(text, start, end);
      checkKey(key, parentKeys.at(-1), handler);
    } else if (character === "{" || character === "[") {
      if (parentKeys.push(key) > handler.maxDepth) handler.onTooDeep();
      key = undefined;
    } else if (character === "}" || character === "]") parentKeys.pop();
    else if (character === ",") key = undefined;
  }
}

function stringAt(text: string, opening: number, closing: number): string {
  const raw = text.slice(opening + 1, closing);
  return raw.includes("\\") ? JSON.parse(`"${raw}"`) : raw;
}

const ESCAPE = /\\(?:u([\da-fA-F]{4})|x([\da-fA-F]{2})|(\r\n|[\s\S]))/g;
const CONTROL_ESCAPE = /^[bfnrtv0-7]$/;
// Lenient parsers take keys and values in either quotes or none, `=` or `=>` for the colon, and comments between them.
const LENIENT_KEY =
  /(?<![\w@$-])([@$]?class|@type|__proto__|constructor)(?![\w$-])["']?[\s\p{Cc}]*(:|=>?)?[\s\p{Cc}]*/gu;
const LENIENT_VALUE = /"([^"]*)|'([^']*)|([^\s"',:={}/#]*)/y;
const LENIENT_PROTOTYPE = /\{\s*["']?prototype["']?\s*:/y;
const COMMENT = /\/[/*]|#/y;

/** Parsers disagree on where the strings of broken JSON end, so this looks for keys even inside strings. */
function scanLenient(escaped: string, handler: ScanHandler): void {
  const text = escaped.replace(ESCAPE, (_, unit?: string, byte?: string, other?: string) => {
    if (other === undefined) return String.fromCharCode(Number.parseInt(unit ?? byte ?? "", 16));
    // Java's parseInt reads `\u+040` and digits of other scripts.
    if (other === "u" || other === "x") handler.onAmbiguity("it has a malformed escape");
    return CONTROL_ESCAPE.test(other) ? " " : other.trim();
  });
  for (const { 0: found, 1: key = "", 2: colon, index } of text.matchAll(LENIENT_KEY)) {
    const next = (pattern: RegExp) => Object.assign(pattern, { lastIndex: index + found.length }).exec(text);
    if (key === "constructor") {
      if (next(LENIENT_PROTOTYPE)) handler.onPollution("constructor.prototype");
    } else if (key === "__proto__") {
      if (colon || next(COMMENT)) handler.onPollution("__proto__");
    } else if (next(COMMENT)) {
      handler.onClassMarker(valueAfterComments(text, index + found.length), key);
      handler.onAmbiguity("a comment follows a class marker");
    } else if (colon) handler.onClassMarker(next(LENIENT_VALUE)?.slice(1).join("") ?? "", key);
  }
}

const COMMENTS = /\/\*.*?\*\/|(?:\/\/|#)[^\n\r]*/gs;

/** Looks only 256 characters ahead. Otherwise a body of markers and comments would take quadratic time. */
function valueAfterComments(text: string, start: number): string {
  const rest = text.slice(start, start + 256).replace(COMMENTS, "");
  return /^[\s:=>]*["']?([^\s"',}]*)/.exec(rest)?.[1] ?? "";
}

function checkKey(key: string, parentKey: string | undefined, handler: ScanHandler): void {
  if (key === "__proto__") handler.onPollution(key);
  else if (key === "prototype" && parentKey === "constructor") handler.onPollution("constructor.prototype");
}
