// Lint rules, among them the direction in which imports may run.
import js from '@eslint/js';
import { defineConfig, globalIgnores } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

/** The engine's parts in the order that data flows. Each may import only those before it. */
const ENGINE_PARTS = [
  'support',
  'config',
  'source',
  'workload',
  'instrument',
  'setup',
  'trace',
  'invariants',
  'crash',
  'validate',
  'report',
  'check',
  'replay',
  'fix',
  'index',
  'cli',
];

const UP = String.raw`^(\.\./)+`;

function forbidImports(files, patterns) {
  return { files, rules: { '@typescript-eslint/no-restricted-imports': ['error', { patterns }] } };
}

function engineImports(part, position) {
  const later = ENGINE_PARTS.slice(position + 1);
  const isIndex = part === 'index';
  const sibling = isIndex ? String.raw`^\./` : UP;
  const message = `engine/${part} may import only the parts before it: see ENGINE_PARTS in eslint.config.mjs.`;
  const patterns = [
    { regex: `^vscode|${UP}(client|server|test|engine)(/|$)`, message: 'The engine knows nothing of editors.' },
  ];
  if (later.length > 0) patterns.push({ regex: `${sibling}(?!report/types$)(${later.join('|')})(/|$)`, message });
  if (later.includes('index')) patterns.push({ regex: String.raw`^\.\./?$`, message });
  if (later.includes('report')) patterns.push({ regex: `${UP}report/types$`, allowTypeImports: true, message });
  return forbidImports([isIndex ? 'engine/index.ts' : `engine/${part}/**`], patterns);
}

export default defineConfig(
  globalIgnores(['dist', '**/.witcher', '.vscode-test']),
  js.configs.recommended,
  { languageOptions: { globals: globals.node }, rules: { eqeqeq: 'error', 'max-lines': ['error', 400] } },
  {
    files: ['**/*.{ts,tsx,mts}'],
    extends: [tseslint.configs.recommended],
    rules: { '@typescript-eslint/no-unused-vars': ['error', { ignoreRestSiblings: true, argsIgnorePattern: '^_' }] },
  },
  {
    files: ['{client,server,engine}/**/*.{ts,tsx}'],
    extends: [tseslint.configs.recommendedTypeCheckedOnly],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    rules: {
      '@typescript-eslint/consistent-type-imports': 'error',
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/switch-exhaustiveness-check': ['error', { considerDefaultExhaustiveForUnions: true }],
    },
  },
  forbidImports(
    ['client/**'],
    [{ regex: `${UP}(engine|test|server(?!/protocol$))(/|$)`, message: 'The client imports only server/protocol.' }],
  ),
  forbidImports(
    ['server/**'],
    [
      { regex: `${UP}(client|test|engine(?!(/index)?$))(/|$)`, message: 'The server imports only engine/index.' },
      { regex: '^vscode$|^vscode-languageclient', message: 'The server serves any editor.' },
    ],
  ),
  ENGINE_PARTS.map(engineImports),
);
