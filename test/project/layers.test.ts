import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';
import { expect, test } from 'vitest';

/** As in ARCHITECTURE.md. Each imports only from those before it. */
const LAYERS = [
  ...[
    'limits',
    'settings-error',
    'json',
    'telemetry',
    'client',
    'providers',
    'config',
    'db',
    'work',
    'sources',
  ],
  ...['receive', 'mirror', 'deliver', 'reconcile', 'dashboard', 'admin'],
  ...['server', 'background', 'app', 'hookmend', 'index', 'testing', 'demo', 'cli'],
];
const layerOf = (path: string) => path.split(sep)[0]!.replace(/\.[jt]s$/, '');

const files = readdirSync('src', { recursive: true, encoding: 'utf8' }).filter((path) =>
  path.endsWith('.ts'),
);
// Type imports leave nothing at run time.
const imports = files.flatMap((from) =>
  [
    ...readFileSync(join('src', from), 'utf8').matchAll(
      /(?:^(?:import|export) (?!type )[^;]*?from |await import\(|= import\()'([^']+)'/gm,
    ),
  ].map(([, name = '']) => ({
    from,
    to: name.startsWith('.') ? join(dirname(from), name) : undefined,
    name,
  })),
);

test('imports run one way', () => {
  expect(new Set(files.map(layerOf))).toEqual(new Set(LAYERS));
  const upward = imports.filter(
    ({ from, to }) => to && LAYERS.indexOf(layerOf(to)) > LAYERS.indexOf(layerOf(from)),
  );
  expect(upward.map(({ from, to }) => `${from} -> ${to}`)).toEqual([]);
});

test('providers know neither the database nor Fastify, and the engine knows no provider', () => {
  const ofProviders = imports.filter(({ from }) => layerOf(from) === 'providers');
  expect(ofProviders.filter(({ name }) => /^(pg|fastify|drizzle)/.test(name))).toEqual([]);

  const engine = ['sources', 'receive', 'mirror', 'deliver', 'reconcile', 'admin'];
  const reached = imports.filter(
    ({ from, to }) => engine.includes(layerOf(from)) && to?.startsWith('providers'),
  );
  const general = /^providers.(verify|type-pattern|built-in)/;
  expect(reached).not.toEqual([]);
  expect(reached.filter(({ to }) => !general.test(to!))).toEqual([]);
});
