import { type Document, Lexer, parseDocument, type YAMLError } from 'yaml';
import type { Findings } from './findings.ts';

export const MAX_DEPTH = 32;

const QUOTE_ADVICE = 'Check the indentation, and put quotes around text that has any of : { } [ ] , * #';
const EXPLANATIONS: Partial<Record<YAMLError['code'], [message: string, suggestion: string]>> = {
  TAB_AS_INDENT: ['YAML does not allow tabs as indentation.', 'Indent with spaces.'],
  MULTIPLE_DOCS: ['The file holds more than one YAML document.', 'Remove this "---", and keep one policy in the file.'],
  RESOURCE_EXHAUSTION: [`The policy nests more than ${MAX_DEPTH} levels deep.`, 'Flatten it.'],
  TAG_RESOLVE_FAILED: ['A policy has no YAML tags.', 'Put quotes around text that starts with "!".'],
};

/** Characters that arrive by pasting from a page or a word processor, and that YAML reads as ordinary text. */
const LOOKALIKES: readonly [pattern: RegExp, message: string, suggestion: string][] = [
  [/^[ \t]*[\u00A0\u200B\u202F]|[:,-][\u00A0\u202F]/, 'This is a no-break or zero-width space.', 'Use a plain space.'],
  [/^[\u2018\u201C\u201E]/, 'YAML does not read curly quotes as quotes.', 'Use straight quotes.'],
];

/** Walks the tokens, so that comments and quoted text may hold anything, and stops at runaway nesting. */
function checkTokens(text: string, findings: Findings): void {
  let offset = 0;
  let depth = 0;
  for (const token of new Lexer().lex(text)) {
    // The lexer's own markers take no room in the text.
    if (!text.startsWith(token, offset)) continue;
    if (token === '[' || token === '{') depth++;
    if (token === ']' || token === '}') depth--;
    if (depth > MAX_DEPTH) {
      findings.errorAt(offset, {
        path: [],
        message: `The policy nests more than ${MAX_DEPTH} levels deep.`,
        suggestion: 'Flatten it.',
      });
      return;
    }
    for (const [pattern, message, suggestion] of /^["'#]/.test(token) ? [] : LOOKALIKES) {
      const found = token.search(pattern);
      if (found >= 0) findings.errorAt(offset + found, { path: [], message, suggestion });
    }
    offset += token.length;
  }
}

/** Parses the YAML. Nothing can be checked past broken syntax, so that throws at once. */
export function parseSyntax(text: string, findings: Findings): Document {
  findings.lines.addNewLine(0);
  for (const { index } of text.matchAll(/\n/g)) findings.lines.addNewLine(index + 1);
  checkTokens(text, findings);
  findings.throwIfAny();

  // Duplicate keys are found later: the library's own search takes quadratic time.
  const document = parseDocument(text, { schema: 'core', merge: false, uniqueKeys: false, prettyErrors: false });
  const tags = document.warnings.filter(({ code }) => code === 'TAG_RESOLVE_FAILED');
  const reportedLines = new Set<number>();
  for (const { code, message: detail, pos } of [...document.errors, ...tags]) {
    const { line } = findings.lines.linePos(pos[0]);
    if (reportedLines.has(line)) continue;
    reportedLines.add(line);
    const [message, suggestion] = EXPLANATIONS[code] ?? [`Invalid YAML: ${detail.slice(0, 200)}.`, QUOTE_ADVICE];
    findings.errorAt(pos[0], { path: [], message, suggestion });
  }
  findings.throwIfAny();
  return document;
}
