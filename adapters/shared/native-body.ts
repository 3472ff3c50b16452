/** The servers of Bun, Deno and Cloudflare enforce Content-Length, so the header can be trusted. */
export function hasSmallBody({ headers }: Request, limit: number): boolean {
  const length = headers.get("content-length");
  // On Deno, `has` would build the list of all headers.
  return !!length && Number(length) <= limit && headers.get("transfer-encoding") === null;
}

/**
 * Bun, Deno and workerd read a whole body natively, far faster than through a stream. A clone is the only way to read it that
 * leaves the request fit for `fetch(request)` and `server.requestIP(request)`.
 */
export function nativeBodyOf(request: Request, readAgain: boolean): Promise<Uint8Array> | undefined {
  if (request.bodyUsed) return undefined;
  try {
    const source = readAgain ? request.clone() : request;
    // Older releases lack `bytes`.
    return source.bytes?.() ?? source.arrayBuffer().then((buffer) => new Uint8Array(buffer));
  } catch {
    // Other code holds a reader. Asking first would create the stream that this function avoids.
    return undefined;
  }
}
