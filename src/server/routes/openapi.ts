import { z } from 'zod';
import { VERSION } from '../../generated/version.js';
import * as compatible from '../../report/compatible/schema.js';
import { errorSchema, healthSchema, reportV1Schema, reportV2Schema, sessionSchema } from '../../report/schema.js';
import { json, type Reply } from './reply.js';

const SCHEMAS = {
  reportV1: reportV1Schema,
  reportV2: reportV2Schema,
  browserleaks: compatible.browserleaksSchema,
  howsMySsl: compatible.howsMySslSchema,
  peetAll: compatible.peetAllSchema,
  peetTls: compatible.peetTlsSchema,
  peetClean: compatible.peetCleanSchema,
  peetRaw: compatible.peetRawSchema,
  session: sessionSchema,
  health: healthSchema,
};

export type SchemaName = keyof typeof SCHEMAS;

interface Described {
  summary: string;
  kind: string;
  schema?: SchemaName;
}

const HELLO_PARAMETER = {
  name: 'hello',
  in: 'query',
  description: "A hello to decode in place of the connection's own. A bare hex query does the same.",
  schema: { type: 'string' },
};

const HELLO_BODY = {
  description: 'A hello to decode: hex, a dump, base64, a literal, raw bytes, a capture file or a saved report.',
  required: true,
  content: {
    '*/*': {},
    'application/x-www-form-urlencoded': {
      schema: { type: 'object', properties: { hello: { type: 'string' } }, required: ['hello'] },
    },
  },
};

function jsonResponse(description: string, schema: z.ZodType): object {
  // In zod's input mode, objects allow more keys. Later releases may add some.
  const { $schema, ...jsonSchema } = z.toJSONSchema(schema, { io: 'input' });
  return { description, content: { 'application/json': { schema: jsonSchema } } };
}

function pathItem({ summary, kind }: Described, schema: z.ZodType): object {
  const ok = { 200: jsonResponse(summary, schema) };
  if (kind === 'status') return { get: { summary, responses: ok } };
  const responses = { ...ok, '4XX': jsonResponse('Bad input', errorSchema) };
  const get = { summary, parameters: [HELLO_PARAMETER], responses };
  return { get, post: kind === 'report' ? { summary, requestBody: HELLO_BODY, responses } : get };
}

export function openApiReply(routes: ReadonlyMap<string, Described>): Reply {
  return json({
    openapi: '3.1.0',
    info: { title: 'hello-mirror', version: VERSION, license: { name: 'BSD-3-Clause', identifier: 'BSD-3-Clause' } },
    paths: Object.fromEntries(
      [...routes].flatMap(([path, route]) => (route.schema ? [[path, pathItem(route, SCHEMAS[route.schema])]] : [])),
    ),
  });
}
