/** Bad settings. Each problem names its variable or option, and never its value. */
export class SettingsError extends Error {
  override readonly name = 'SettingsError';
  readonly problems: string[];

  constructor(problems: string | string[]) {
    const list = [problems].flat();
    super(list.length === 1 ? list[0] : ['The settings need fixing:', ...list].join('\n  - '));
    this.problems = list;
  }
}
