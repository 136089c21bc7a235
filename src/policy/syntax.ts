import { Composer, type CST, type Document, isScalar, Lexer, Parser, type YAMLError } from 'yaml';
import type { Findings } from './findings.ts';
import { asSentence } from './wording.ts';

export const MAX_DEPTH = 32;

const QUOTE_ADVICE = 'Check the indentation, and put quotes around text that has any of : { } [ ] , * #';
const EXPLANATIONS: Partial<Record<YAMLError['code'], [message: string, suggestion: string]>> = {
  TAB_AS_INDENT: ['YAML does not allow tabs as indentation.', 'Indent with spaces.'],
  TAG_RESOLVE_FAILED: ['A policy has no YAML tags.', 'Put quotes around text that starts with "!".'],
};

/** Text that YAML reads otherwise than it looks, mostly pasted from a page or a word processor. */
const LOOKALIKES: readonly [pattern: RegExp, message: string, suggestion: string][] = [
  [/^[ \t]*[\u00A0\u200B\u202F]|[:,-][\u00A0\u202F]/, 'This is a no-break or zero-width space.', 'Use a plain space.'],
  [/^[\u2018\u201C\u201E]/, 'YAML does not read curly quotes as quotes.', 'Use straight quotes.'],
  [/^\*(\S*:)?$/, 'YAML reads a leading * as an alias.', 'Put quotes around the glob, as in "*".'],
];

/** Checks token by token, so that comments and quoted text may hold anything, and nesting stops before the stack does. */
function* checkedTokens(text: string, findings: Findings): Generator<CST.Token> {
  const parser = new Parser();
  for (const token of new Lexer().lex(text)) {
    const { offset } = parser;
    for (const [pattern, message, suggestion] of /^["'#]/.test(token) ? [] : LOOKALIKES) {
      const found = token.search(pattern);
      if (found >= 0) findings.errorAt(offset + found, { path: [], message, suggestion });
    }
    yield* parser.next(token);
    // The stack also holds the document and the innermost value.
    if (parser.stack.length > MAX_DEPTH + 2) {
      const message = `The policy nests more than ${MAX_DEPTH} levels deep.`;
      findings.errorAt(offset, { path: [], message, suggestion: 'Flatten it.' });
      throw findings.toError();
    }
  }
  findings.throwIfAny();
  yield* parser.end();
}

function reportErrors({ errors, warnings }: Document, findings: Findings): void {
  const tags = warnings.filter(({ code }) => code === 'TAG_RESOLVE_FAILED');
  const reportedLines = new Set<number>();
  for (const { code, message: detail, pos } of [...errors, ...tags]) {
    const { line } = findings.lines.linePos(pos[0]);
    // Once the parser has lost its place, it finds all that follows unexpected.
    if (reportedLines.has(line) || (code === 'UNEXPECTED_TOKEN' && reportedLines.size > 0)) continue;
    reportedLines.add(line);
    const [message, suggestion] = EXPLANATIONS[code] ?? [asSentence(`Invalid YAML: ${detail}`), QUOTE_ADVICE];
    findings.errorAt(pos[0], { path: [], message, suggestion });
  }
}

/** Templates and editors leave a "---" with nothing after it. */
function isBlank({ contents }: Document): boolean {
  return contents === null || (isScalar(contents) && contents.source === '');
}

/** Parses the YAML to its root node. Nothing can be checked past broken syntax, so that throws at once. */
export function parseSyntax(text: string, findings: Findings): Document['contents'] {
  findings.lines.addNewLine(0);
  for (const { index } of text.matchAll(/\n/g)) findings.lines.addNewLine(index + 1);

  // Duplicate keys are found later: the library's own search takes quadratic time.
  const composer = new Composer({ schema: 'core', merge: false, uniqueKeys: false });
  let root: Document['contents'] = null;
  for (const document of composer.compose(checkedTokens(text, findings), true, text.length)) {
    reportErrors(document, findings);
    if (isBlank(document)) continue;
    if (root) {
      findings.errorAt(document.range[0], {
        path: [],
        message: 'The file holds more than one YAML document.',
        suggestion: 'Remove this "---", and keep one policy in the file.',
      });
    }
    root = document.contents;
  }
  findings.throwIfAny();
  return root;
}
