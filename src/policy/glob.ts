export function isGlob(pattern: string): boolean {
  return pattern.includes('*');
}

/** `*` matches any run of characters, and all else itself. The match never backtracks, whatever a client sends. */
export function compileGlob(pattern: string): (text: string) => boolean {
  if (!isGlob(pattern)) return (text: string): boolean => text === pattern;
  const [head = '', ...middle] = pattern.split('*');
  const tail = middle.pop() ?? '';
  return (text: string): boolean => {
    const end = text.length - tail.length;
    if (end < head.length || !text.startsWith(head) || !text.endsWith(tail)) return false;
    let from = head.length;
    for (const part of middle) {
      const found = text.indexOf(part, from);
      from = found + part.length;
      if (found < 0 || from > end) return false;
    }
    return true;
  };
}
