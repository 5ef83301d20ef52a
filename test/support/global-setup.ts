import type { TestProject } from 'vitest/node';

declare module 'vitest' {
  interface ProvidedContext {
    postgresUrl: string;
  }
}

export default async function setup(project: TestProject) {
  project.provide('postgresUrl', process.env.TEST_DATABASE_URL ?? '');
}
