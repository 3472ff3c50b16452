// Deno's `fetch` ignores a Content-Length header, and takes the length from the body's stream. `request.clone()` replaces
// that stream with one that has no length. A forwarded body would then be chunked, which some servers refuse.

const copies = new WeakMap<Request, { readonly bytes: Uint8Array; holder?: Response }>();

const nativeMember = (request: Request, name: "body" | "bodyUsed") =>
  Reflect.get(Object.getPrototypeOf(request), name, request);

const BODY_MEMBERS: PropertyDescriptorMap = {
  body: {
    configurable: true,
    get(this: Request) {
      const copy = copies.get(this);
      if (!copy || nativeMember(this, "bodyUsed")) return nativeMember(this, "body");
      copy.holder ??= new Response(copy.bytes as BodyInit);
      return copy.holder.body;
    },
  },
  bodyUsed: {
    configurable: true,
    get(this: Request) {
      return copies.get(this)?.holder?.bodyUsed || nativeMember(this, "bodyUsed");
    },
  },
};

/** Gives a request that has been cloned a `body` that knows its length again. Returns `bytes`, its whole body. */
export function keepBodyLength(request: Request, bytes: Uint8Array): Uint8Array {
  copies.set(request, { bytes });
  Object.defineProperties(request, BODY_MEMBERS);
  return bytes;
}
