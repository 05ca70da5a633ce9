// The TextMate grammars, run by the tokenizer that VS Code itself uses.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import oniguruma from 'vscode-oniguruma';
import textmate from 'vscode-textmate';
import { describe, expect, test } from 'vitest';
import manifest from '../../package.json';

const wasm = readFileSync(createRequire(import.meta.url).resolve('vscode-oniguruma/release/onig.wasm'));
const options: textmate.RegistryOptions = {
  onigLib: oniguruma.loadWASM(wasm).then(() => oniguruma),
  async loadGrammar(scope) {
    const { path } = manifest.contributes.grammars.find(({ scopeName }) => scopeName === scope)!;
    return textmate.parseRawGrammar(readFileSync(path, 'utf8'), path);
  },
};

/** Writes each token that a theme would colour as `scope<text>`. */
async function highlight(language: string, text: string): Promise<string> {
  // A registry of its own, so that no grammar works only because an earlier test loaded one that it includes.
  const grammar = (await new textmate.Registry(options).loadGrammar(`source.witcher-${language}`))!;
  let state = textmate.INITIAL;
  const tokens = text.split('\n').flatMap((line) => {
    const result = grammar.tokenizeLine(line, state);
    state = result.ruleStack;
    return result.tokens.flatMap(({ startIndex, endIndex, scopes }) => {
      const scope = scopes.at(-1)!.replace(/\.witcher-\w+$/, '');
      const word = line.slice(startIndex, endIndex);
      return /^(source|meta)/.test(scope) || word === '' ? [] : [`${scope.split('.').at(-1)}<${word}>`];
    });
  });
  return tokens.join(' ');
}

describe('a workload', () => {
  test.each([
    ['insert 17 -4021', 'function<insert> numeric<17> numeric<-4021>'],
    ['  transfer alice 3rd', 'function<transfer> parameter<alice> parameter<3rd>'],
    ['# a note || insert 1', 'number-sign<# a note || insert 1>'],
    ['query 17# why', 'function<query> numeric<17> number-sign<# why>'],
    ['insert 3 || delete 17', 'function<insert> numeric<3> concurrent<||> function<delete> numeric<17>'],
    ['put a|b||get 1', 'function<put> parameter<a|b> concurrent<||> function<get> numeric<1>'],
    ['put "a # || b"', 'function<put> double<"> double<a # || b> double<">'],
    ['put "a\\"b" 1', 'function<put> double<"> double<a> escape<\\"> double<b> double<"> numeric<1>'],
    ['"two words" 1', 'function<"two words"> numeric<1>'],
    ['put "open\nget 1', 'function<put> double<"> double<open> function<get> numeric<1>'],
  ])('%j', async (text, expected) => {
    expect(await highlight('workload', text)).toBe(expected);
  });
});

describe('a trace listing', () => {
  test.each([
    ['# 3 operations', 'number-sign<# 3 operations>'],
    ['operation 37: insert 17 4021', 'heading<operation 37> function<insert> numeric<17> numeric<4021>'],
    [
      '     1  store  0x00001040 +8    0000000000000000 -> 1100000000000000  src/hash.c:39:5  slot->key',
      'step<1> store<store> offset<0x00001040> size<+8> deleted<0000000000000000> operator<->> ' +
        'inserted<1100000000000000> link<src/hash.c:39:5> expression<slot->key>',
    ],
    [
      '     2  flush  0x00001040 +64   clwb  src/persist.h:12:3',
      'step<2> persist<flush> offset<0x00001040> size<+64> function<clwb> link<src/persist.h:12:3>',
    ],
    ['     3  fence  sfence  src/persist.h:17:3', 'step<3> persist<fence> function<sfence> link<src/persist.h:17:3>'],
    [
      '        load   0x00001080 +1    src/hash.c:18:9  slots[i + 1].store',
      'load<load> offset<0x00001080> size<+1> link<src/hash.c:18:9> expression<slots[i + 1].store>',
    ],
    [
      'operation 1: put "a\n     1  fence  mfence  a.c:1:1',
      'heading<operation 1> function<put> double<"> double<a> step<1> persist<fence> function<mfence> link<a.c:1:1>',
    ],
  ])('%j', async (text, expected) => {
    expect(await highlight('trace', text)).toBe(expected);
  });
});
