// The protocol as an OpenRPC document, made from the definitions that also validate the calls.
import { type JsonSchema, toJsonSchema } from "@valibot/to-json-schema";
import type * as v from "valibot";
import { ClusterOptions, Declaration } from "./declarations.js";
import { ERRORS } from "./errors.js";
import { EVENTS, EventStamp } from "./events.js";
import {
  Change,
  Fault,
  FileState,
  Forecast,
  Hold,
  LastRun,
  Outcome,
  Phase,
  Reason,
  Stall,
  Status,
  StepDetail,
  StepState,
  StepSummary,
  WhyLink,
} from "./facts.js";
import { METHODS } from "./methods.js";
import { PathsCall, StepCall } from "./plan-calls.js";

/** The shapes that the manual calls by name. Methods and events spell them out, so that each schema stands alone. */
const TYPES = {
  Status,
  Phase,
  StepSummary,
  StepDetail,
  StepState,
  FileState,
  LastRun,
  Outcome,
  Reason,
  Change,
  Fault,
  WhyLink,
  Hold,
  Stall,
  Forecast,
  Declaration,
  ClusterOptions,
  StepCall,
  PathsCall,
};

function schemaOf(schema: v.GenericSchema): JsonSchema {
  const { $schema: _, ...rest } = toJsonSchema(schema);
  return rest;
}

export interface OpenRpcDocument {
  [extension: string]: unknown;
  methods: {
    name: string;
    summary: string;
    paramStructure: "by-name";
    params: { name: string; required: boolean; schema: JsonSchema }[];
    result: { name: string; schema: JsonSchema };
  }[];
  components: {
    schemas: Record<string, JsonSchema>;
    errors: Record<string, { code: number; message: string }>;
  };
  "x-events": { type: string; summary: string; schema: JsonSchema }[];
  "x-event-stamp": JsonSchema;
}

export function describeProtocol(version: string): OpenRpcDocument {
  return {
    openrpc: "1.3.2",
    info: {
      title: "stepup",
      version,
      description: "JSON-RPC 2.0 on a Unix socket, one JSON value per line.",
    },
    methods: Object.entries(METHODS).map(([name, { summary, params, result }]) => {
      const { properties = {}, required = [] } = schemaOf(params);
      return {
        name,
        summary,
        paramStructure: "by-name",
        // OpenRPC demands that required params come first.
        params: Object.entries(properties)
          .map(([param, schema]) => ({
            name: param,
            required: required.includes(param),
            schema: schema as JsonSchema,
          }))
          .sort((one, other) => Number(other.required) - Number(one.required)),
        result: { name: "result", schema: schemaOf(result) },
      };
    }),
    components: {
      schemas: Object.fromEntries(Object.entries(TYPES).map(([name, schema]) => [name, schemaOf(schema)])),
      errors: Object.fromEntries(
        Object.entries(ERRORS).map(([name, { code, meaning }]) => [name, { code, message: meaning }]),
      ),
    },
    "x-events": EVENTS.map(({ type, summary, schema }) => ({ type, summary, schema: schemaOf(schema) })),
    "x-event-stamp": schemaOf(EventStamp),
  };
}
