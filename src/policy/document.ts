import { type Alias, isAlias, isMap, isNode, isScalar, isSeq, type Node, type Scalar, visit, type YAMLMap } from 'yaml';
import type { Findings, Place } from './findings.ts';
import type { Path } from './problems.ts';
import { MAX_DEPTH, parseSyntax } from './syntax.ts';
import { isMapping } from './values.ts';
import { show } from './wording.ts';

/** Also keeps the schema library's lists of issues short enough to pass as arguments. */
const MAX_VALUES = 100_000;
const MAX_CHARACTERS = 8 * 1024 * 1024;

interface Placed {
  readonly value: unknown;
  readonly place: Place;
}

const offsetOf = (node: unknown): number => (isNode(node) ? (node.range?.[0] ?? 0) : 0);
function isInBody(path: Path): boolean {
  const [section, , key] = path.filter((step) => step !== '<<');
  return section === 'responses' && key === 'body';
}

/** A number keeps its spelling where parsing would lose some: the tier `1.10`, a hash of digits, a long decimal. */
function scalarValue({ value, source }: Scalar, path: Path): unknown {
  return typeof value === 'number' && String(value) !== source && !isInBody(path) ? source : value;
}

/** Turns YAML nodes into plain data and a matching tree of positions, expanding aliases and merge keys. */
class Reader {
  readonly #findings: Findings;
  readonly #targets = new Map<Alias, Node | undefined>();
  #values = 0;
  #characters = 0;

  constructor(root: Node | null, findings: Findings) {
    this.#findings = findings;
    const anchors = new Map<string, Node>();
    visit(root, {
      Node: (_key, node): void => {
        if (isAlias(node)) this.#targets.set(node, anchors.get(node.source));
        else if (node.anchor) anchors.set(node.anchor, node);
      },
    });
  }

  read(node: unknown, path: Path): Placed {
    const place: Place = { offset: offsetOf(node), children: new Map() };
    if (path.length > MAX_DEPTH) {
      this.#stop(
        node,
        `The policy nests more than ${MAX_DEPTH} levels deep.`,
        'Flatten it, and check that no alias stands inside its own anchor.',
      );
    }
    if (++this.#values > MAX_VALUES) {
      this.#stop(
        node,
        'The policy has more than 100,000 values once its aliases are expanded.',
        'Use fewer aliases, and keep large numbers of accounts in the store.',
      );
    }
    this.#countText(node);
    if (isAlias(node)) {
      const target = this.#targets.get(node);
      if (!target)
        this.#stop(
          node,
          `${show(`*${node.source}`)} is read as an alias, but no such anchor comes before it.`,
          'Put quotes around a glob that starts with *.',
        );
      return this.read(target, path);
    }
    if (isMap(node)) return this.#readMap(node, path, place);
    if (!isSeq(node)) return { value: isScalar(node) ? scalarValue(node, path) : null, place };
    const items = node.items.map((item, index) => this.read(item, [...path, index]));
    for (const [index, item] of items.entries()) place.children.set(index, item.place);
    return { value: items.map((item) => item.value), place };
  }

  #readMap(map: YAMLMap, path: Path, place: Place): Placed {
    const [first] = map.items;
    if (path[0] === 'responses' && map.flow && map.items.length === 1 && first?.value === null && isScalar(first.key)) {
      const text = `{${first.key.source}}`;
      this.#findings.errorAt(place.offset, {
        path,
        message: `YAML reads ${text} as a mapping.`,
        suggestion: `Put quotes around it: "${text}".`,
      });
      return { value: text, place };
    }
    const value: Record<string, unknown> = {};
    const ownKeys = new Map<string, number>();
    for (const pair of map.items) {
      const keyOffset = offsetOf(pair.key);
      const key = isAlias(pair.key) ? this.#targets.get(pair.key) : pair.key;
      if (!isScalar(key)) this.#stop(pair.key, 'A key must be text.', 'Put quotes around it.');
      this.#countText(key);
      const name = key.source ?? '';
      const fail = (message: string, suggestion: string): void =>
        this.#findings.errorAt(keyOffset, { path, message, suggestion });
      const earlier = ownKeys.get(name);
      if (name === '<<') this.#merge(pair.value, path, { value, place });
      else if (name === '__proto__') fail('"__proto__" cannot be a name.', 'Choose another.');
      else if (map.flow && pair.value === null && /^\d+$/.test(name)) {
        fail('Inside { }, a comma ends the number.', 'Write it like 200_000, 0.5 or "200,000".');
      } else if (earlier !== undefined) {
        fail(
          `${show(name)} appears twice.`,
          `Remove this one or the one on line ${this.#findings.lines.linePos(earlier).line}.`,
        );
      } else {
        const child = this.read(pair.value, [...path, name]);
        ownKeys.set(name, keyOffset);
        value[name] = child.value;
        place.children.set(name, {
          ...child.place,
          keyOffset,
          offset: child.value === null ? keyOffset : child.place.offset,
        });
      }
    }
    return { value, place };
  }

  /** A mapping's own keys win over merged ones, and earlier sources over later. */
  #merge(node: unknown, path: Path, into: { value: Record<string, unknown>; place: Place }): void {
    for (const source of isSeq(node) ? node.items : [node]) {
      const { value, place } = this.read(source, [...path, '<<']);
      if (!isMapping(value)) this.#stop(source, 'Only a mapping can be merged.', 'Write it like <<: *name.');
      for (const [name, child] of place.children) {
        if (into.place.children.has(name)) continue;
        into.value[name] = value[name];
        into.place.children.set(name, child);
      }
    }
  }

  #countText(node: unknown): void {
    if (isScalar(node)) this.#characters += node.source?.length ?? 0;
    if (this.#characters > MAX_CHARACTERS) {
      this.#stop(node, 'The policy is larger than 8 MiB once its aliases are expanded.', 'Use fewer aliases.');
    }
  }

  #stop(node: unknown, message: string, suggestion: string): never {
    this.#findings.errorAt(offsetOf(node), { path: [], message, suggestion });
    throw this.#findings.toError();
  }
}

/** The file as plain data. Afterwards `findings` can place any path in the text. */
export function readDocument(text: string, findings: Findings): unknown {
  const contents = parseSyntax(text, findings);
  const { value, place } = new Reader(contents, findings).read(contents, []);
  findings.root = place;
  return value;
}
