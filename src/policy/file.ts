import { createReadStream } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { fileError, type PolicyError } from './problems.ts';

export const MAX_POLICY_BYTES = 2 * 1024 * 1024;

const READ_FAILURES: Readonly<Record<string, string>> = {
  ENOENT: 'there is no such file',
  EISDIR: 'it is a directory',
  EACCES: 'permission is denied',
};

export function tooLarge(file: string): PolicyError {
  const suggestion = 'Keep large numbers of accounts and keys in the store, through the admin API.';
  return fileError({ file, message: 'The policy is larger than 2 MiB.', suggestion });
}

/** The file's bytes. Reading stops just past the size limit. */
export async function readPolicyFile(file: string): Promise<Buffer> {
  const bytes = await buffer(createReadStream(file, { end: MAX_POLICY_BYTES })).catch(
    (error: NodeJS.ErrnoException) => {
      const cause = READ_FAILURES[error.code ?? ''] ?? error.message;
      throw fileError({
        file,
        message: `Cannot read the policy: ${cause}.`,
        suggestion:
          error.code === 'EISDIR' ? 'Name the file in it, such as policy.yaml.' : 'Check the path and its permissions.',
      });
    },
  );
  if (bytes.length > MAX_POLICY_BYTES) throw tooLarge(file);
  return bytes;
}

/** By the byte-order mark or, as YAML prescribes, by the zero byte of a first ASCII character. */
export function encodingOf([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be';
  return 'utf-8';
}

/** The text of a file in UTF-8 or UTF-16. Other encodings cannot be told apart, so they are refused. */
export function decodePolicy(bytes: Buffer, file: string): string {
  const text = new TextDecoder(encodingOf(bytes)).decode(bytes);
  const damage = text.search(/[\0\uFFFD]/);
  if (damage < 0) return text;
  const lines = text.slice(0, damage).split('\n');
  throw fileError({
    file,
    line: lines.length,
    column: (lines.at(-1)?.length ?? 0) + 1,
    message: 'This character is not valid UTF-8 or UTF-16 text.',
    suggestion: 'Save the file with the encoding UTF-8.',
  });
}
