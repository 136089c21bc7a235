const MOST_TEXTS = 512;
const LONGEST_TEXT = 512;

/**
 * Remembers what `make` gives for short texts that requests repeat. It starts anew when full, so texts that never
 * repeat cost little and take bounded room. A result is shared, and must not be changed.
 */
export function memoize<Value>(make: (text: string) => Value): (text: string) => Value {
  let known = new Map<string, Value>();
  return (text) => {
    if (text.length > LONGEST_TEXT) return make(text);
    const found = known.get(text);
    if (found !== undefined || known.has(text)) return found as Value;
    // A slice of a long string would keep all of it.
    const own = structuredClone(text);
    const value = make(own);
    if (known.size === MOST_TEXTS) known = new Map();
    known.set(own, value);
    return value;
  };
}
