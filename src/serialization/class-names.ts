/**
 * Classes that load code, start processes or open connections when they are instantiated.
 * The list is kept narrow, because it is enforced even under WARN.
 */
export const BUILT_IN_BLOCK = [
  "bsh.",
  "ch.qos.logback.core.db.",
  "com.mchange.v2.c3p0.",
  "com.sun.",
  "com.zaxxer.hikari.",
  "groovy.lang.",
  "java.lang.AutoCloseable",
  "java.lang.Class",
  "java.lang.Process",
  "java.lang.Runtime",
  "java.lang.reflect.",
  "java.net.URL",
  "java.rmi.",
  "javax.el.",
  "javax.management.",
  "javax.naming.",
  "javax.script.",
  "org.apache.commons.beanutils.",
  "org.apache.commons.collections.functors.",
  "org.apache.commons.collections4.functors.",
  "org.apache.ibatis.datasource.",
  "org.apache.tomcat.dbcp.",
  "org.apache.xalan.",
  "org.apache.xbean.",
  "org.codehaus.groovy.runtime.",
  "org.springframework.aop.",
  "org.springframework.beans.factory.",
  "org.springframework.context.support.",
  "org.springframework.jndi.",
  "sun.",
];

// RuntimeException and ClassCastException appear in ordinary error replies, and only share a prefix with a gadget.
const PLAIN_EXCEPTION = /^java\.lang\.\w+Exception$/;
const IDENTIFIER = /^[\p{ID_Start}\p{Sc}\p{Pc}][\p{ID_Continue}\p{Sc}]*$/u;

/** "blocked" is by the option `block`, and "built-in" by the list above. */
export type ClassStatus = "allowed" | "blocked" | "built-in" | "unknown" | "data";

/** Allow and block prefixes, matched as in Dubbo: allow wins, `$` equals `.`, and block ignores case. */
export class ClassLists {
  readonly #allow: readonly string[];
  readonly #block: readonly string[];
  readonly #builtIn = BUILT_IN_BLOCK.map(foldCase);

  constructor(allow: readonly string[], block: readonly string[]) {
    this.#allow = allow.map(dollarsToDots);
    this.#block = block.map(foldCase);
  }

  classify(name: string): ClassStatus {
    if (startsWithAny(dollarsToDots(name), this.#allow)) return "allowed";
    const lower = foldCase(name);
    if (startsWithAny(lower, this.#block)) return "blocked";
    const segments = name.split(".");
    if (segments.length < 2 || !segments.every((segment) => IDENTIFIER.test(segment))) return "data";
    return startsWithAny(lower, this.#builtIn) && !PLAIN_EXCEPTION.test(name) ? "built-in" : "unknown";
  }
}

/** The classes that a Java library would load for a marker's value: `a.List<b.C>` gives `a.List` and `b.C`. */
export function classNamesIn(value: string): string[] {
  return (value.includes("<") ? value.split(/[<>,]/) : [value]).map(unwrapClassName);
}

/** Strips array and descriptor syntax: `a.B` for `[a.B`, `a.B[]`, `La/B;`, `[LLa.B;;` and the like. */
function unwrapClassName(text: string): string {
  let [start, end] = [0, text.length];
  let descriptor = false;
  while (start < end) {
    // Java's trim() treats every control character as a space.
    if (text.charAt(start) <= " " || text[start] === "[") start++;
    else if (text.charAt(end - 1) <= " " || "[]".includes(text.charAt(end - 1))) end--;
    else if (text[start] === "L" && text[end - 1] === ";") [start, end, descriptor] = [start + 1, end - 1, true];
    else if (text[end - 1] === ";") end--;
    else break;
  }
  const name = text.slice(start, end);
  return descriptor ? name.replaceAll("/", ".") : name;
}

function dollarsToDots(name: string): string {
  return name.replaceAll("$", ".");
}

function foldCase(name: string): string {
  return dollarsToDots(name).toLowerCase();
}

function startsWithAny(name: string, prefixes: readonly string[]): boolean {
  return prefixes.some((prefix) => name.startsWith(prefix));
}
