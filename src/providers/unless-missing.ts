import { ApiError, type ApiResponse } from '../client/index.js';
import { isObject, type JsonObject } from '../json/exact.js';

/** The object that a call answers, or undefined for a 404 or 410. */
export async function unlessMissing(call: Promise<ApiResponse>): Promise<JsonObject | undefined> {
  try {
    const { data } = await call;
    if (!isObject(data)) throw new Error('The provider answered with something other than an object.');
    return data;
  } catch (error) {
    if (error instanceof ApiError && (error.status === 404 || error.status === 410)) return undefined;
    throw error;
  }
}
