import type { Handler } from '../providers/handler.js';
import type { AnySource } from '../providers/source.js';
import type { Destination } from './config.js';
import type { Settings } from './settings.js';

/** Everything that Hookmend is told, checked. */
export interface Setup {
  settings: Settings;
  sources: AnySource[];
  handlers: Record<string, Handler>;
  /** FORWARD_URL is the one named `forward`. */
  destinations: Record<string, Destination>;
  warnings: string[];
}
