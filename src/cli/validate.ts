import { Command } from 'commander';
import { type Ladder, ladderOf } from '../policy/ladder.ts';
import { checkPolicyFile } from '../policy/load.ts';
import { formatProblem, PolicyError } from '../policy/problems.ts';

const COLUMNS_BEFORE_TIERS = 3;

function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

function formatLadder({ tiers, rows }: Ladder): string {
  const heading = ['LIMIT', 'COUNTS', 'PER', ...tiers.map(({ name }) => name), 'NOTES'];
  const table = [heading];
  if (tiers.some(({ purchased }) => purchased !== undefined)) {
    table.push(['(purchased)', '', '', ...tiers.map(({ purchased }) => purchased ?? '-'), '']);
  }
  for (const { name, counts, per, values, notes } of rows) table.push([name, counts, per, ...values, notes.join('; ')]);
  const widths = heading.map((_, column) => Math.max(...table.map((row) => row[column]?.length ?? 0)));
  const pad = (cell: string, column: number): string => {
    const isTier = column >= COLUMNS_BEFORE_TIERS && column < heading.length - 1;
    return isTier ? cell.padStart(widths[column] ?? 0) : cell.padEnd(widths[column] ?? 0);
  };
  return table.map((row) => row.map(pad).join('  ').trimEnd()).join('\n');
}

async function validate(file: string): Promise<void> {
  try {
    const { policy, warnings } = await checkPolicyFile(file);
    for (const warning of warnings)
      console.error(formatProblem({ ...warning, message: `Warning: ${warning.message}` }));
    const contents = [
      counted(policy.tiers.length, 'tier'),
      counted(policy.limits.size, 'limit'),
      counted(policy.endpoints.size, 'endpoint'),
      counted(policy.accounts.size, 'account'),
    ];
    console.log(`${file} is valid: ${contents.join(', ')}.\n\n${formatLadder(ladderOf(policy))}`);
  } catch (error) {
    if (!(error instanceof PolicyError)) throw error;
    console.error(`${error.message}\n\n${file} has ${counted(error.problems.length, 'error')}.`);
    process.exitCode = 1;
  }
}

export function validateCommand(): Command {
  return new Command('validate')
    .summary('check a policy and print its ladder')
    .description("Check a policy. Prints each limit's value in each tier, or lists every error and exits with 1.")
    .argument('<file>', 'the policy, in YAML')
    .action(validate);
}
