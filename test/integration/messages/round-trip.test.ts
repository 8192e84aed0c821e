import { isDeepStrictEqual } from "node:util";
import { createRegistry, fromBinary, fromJson, toBinary, toJson } from "@bufbuild/protobuf";
import { DurationSchema, TypeSchema } from "@bufbuild/protobuf/wkt";
import fc from "fast-check";
import { expect, test } from "grpc-testkit/vitest";
import { arbitraryField, arbitraryJson, withBytes } from "../../support/arbitrary-json.js";
import { EverySchema } from "../../support/gen/every_pb.js";
import { GENERATORS } from "../../support/generators.js";
import { googleService } from "../../support/google.js";
import { callInBytes } from "../../support/wire-peer.js";

const registry = createRegistry(DurationSchema);
const RUNS = {
  seed: Number(process.env.PROPERTY_SEED ?? 1),
  numRuns: Number(process.env.PROPERTY_RUNS ?? 30),
};

test.for([
  ...GENERATORS.map(({ name, service }) => ({ name, service, schema: EverySchema })),
  { name: "google-protobuf", service: googleService, schema: TypeSchema },
])(
  "$name: a message is sent whole, matches itself, and differs once a field does",
  async ({ service, schema }, { rpc }) => {
    const mock = await rpc.mock(service);
    const path = "/every.v1.EveryService/Get";
    const canonical = (json) => toJson(schema, fromJson(schema, json, { registry }), { registry });
    const change = fc
      .constantFrom(...schema.fields)
      .chain((field) => fc.tuple(fc.constant(field), arbitraryField(field)));
    const receive = async (json) => {
      const sent = await callInBytes(
        mock.url,
        path,
        toBinary(schema, fromJson(schema, json, { registry })),
      );
      return {
        sent: toJson(schema, fromBinary(schema, sent), { registry }),
        request: mock.calls.at(-1)!.requests[0],
      };
    };

    const property = fc.asyncProperty(
      arbitraryJson(schema),
      change,
      async (json, [field, value]) => {
        const written = withBytes(schema, json);
        mock.reset();
        mock.on("get").reply({});
        mock.on("get", written).reply(written);
        const { sent, request } = await receive(json);
        expect(sent).toEqual(canonical(json));
        expect(request).toMatchProto(written);
        expect(request).toEqualProto(written);
        expect(request).toEqualProto(request);

        const changed = { ...json };
        for (const member of field.oneof?.fields ?? []) delete changed[member.jsonName];
        changed[field.jsonName] = value;
        const other = (await receive(changed)).request;
        fc.pre(!isDeepStrictEqual(canonical(changed), canonical(json)));
        expect(() => expect(other).toEqualProto(written)).toThrow("It differs");
        expect(other).not.toEqualProto(written);
        // A partial pattern sees the change too, where it names all of the old value.
        if (field.fieldKind === "scalar" || field.fieldKind === "enum")
          expect(other).not.toMatchProto({ ...written, [field.jsonName]: written[field.jsonName] });
      },
    );
    await fc.assert(property, RUNS);
  },
);
