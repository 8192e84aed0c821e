/** Chooses each next request for one method: first one that works, and then changes to that. */
import type { DescMethod, Message } from "@bufbuild/protobuf";
import { streamsRequests } from "../../libraries/method.js";
import { ALREADY_EXISTS } from "../../messages/status-codes.js";
import type { Planner } from "../../generate/plans.js";
import { type Change, Changer } from "./changes.js";
import { type FieldPath, lastOf, startsWith, valueAt, withValue } from "./field-paths.js";
import { FirstSuccess, type Template } from "./first-success.js";
import {
  type Entity,
  identityOf,
  type Kind,
  type KnownValues,
  type Source,
  valueFor,
} from "./known-values.js";
import { isReference, roleOf, subjectOfMethod, wordsOf } from "./names.js";
import type { Random } from "./random.js";

/** What the server made of a call. */
export interface Reply {
  isOk: boolean;
  code: number | undefined;
  message: string;
}

/** The shares of a method's runs that may go to finding a request that works, and to that and the edges. */
const FIRST_SUCCESS_SHARE = 0.25;
const EDGE_SHARE = 0.8;
const MAX_TEMPLATES = 12;

/** The same text with another number in it. It keeps its form, so a check that took the first may take it too. */
function numbered(text: string, turn: number): string {
  const digits = /\d+(?=\D*$)/.exec(text);
  if (!digits) return text.replace(/(?=@)|$/, String(turn));
  const { 0: old, index } = digits;
  const next = String(BigInt(old) + BigInt(turn)).padStart(old.length, "0");
  return text.slice(0, index) + next + text.slice(index + old.length);
}

export class RequestSource {
  readonly changer: Changer;
  /** Requests that have worked. */
  private readonly templates: Template[] = [];
  private readonly firstSuccess: FirstSuccess;
  private edges: Iterator<Message[]> | undefined;
  private sent = 0;
  private tries = 0;
  private refusal = "";
  /** Called with the reply to the request that was chosen last. */
  private onReply: ((reply: Reply, request: Message) => void) | undefined;
  /** The fields that must differ in each request, as those of something that is created. */
  private unique: FieldPath[] = [];
  /** Sets of fields that may be those. They are tried once the server has said ALREADY_EXISTS. */
  private uniqueGuesses: FieldPath[][] | undefined;

  constructor(
    private readonly method: DescMethod,
    private readonly planner: Planner,
    private readonly known: KnownValues,
    private readonly random: Random,
    private readonly runs: number,
    pins: readonly Change[],
  ) {
    this.changer = new Changer(method, planner, pins);
    this.firstSuccess = new FirstSuccess(method, this.changer, planner, known, random);
  }

  /** Whether the next request is another try for a first OK. */
  get isLookingForSuccess(): boolean {
    if (this.templates.length > 0) return false;
    return this.tries < this.runs * FIRST_SUCCESS_SHARE || this.firstSuccess.hasNewIds;
  }

  /** Takes a request that the server has answered with OK. */
  startFrom(request: Message): void {
    const carried = new Map<FieldPath, Source>();
    for (const path of this.changer.paths.filter((each) =>
      isReference(wordsOf(lastOf(each).name)),
    )) {
      const value = identityOf(valueAt(request, path));
      const source = this.known
        .sourcesFor(path, this.method)
        .find(
          ({ kind, name }) =>
            !this.isOwnCreation(kind) &&
            kind.entities.some(
              ({ values }) => values.has(name) && identityOf(values.get(name)) === value,
            ),
        );
      if (source) carried.set(path, source);
    }
    this.addTemplate({ request, carried });
  }

  next(): Message[] {
    this.onReply = undefined;
    this.sent++;
    const requests = this.isLookingForSuccess
      ? this.tryForSuccess()
      : (this.tryUniqueFields() ?? this.nextEdge() ?? this.randomCall());
    return requests.map((request) => this.changer.pinned(request));
  }

  noteReply(requests: readonly Message[], reply: Reply): void {
    this.refusal = reply.message;
    if (requests[0]) this.onReply?.(reply, requests[0]);
    if (reply.code !== ALREADY_EXISTS || this.uniqueGuesses || this.templates.length === 0) return;
    const { request, carried } = this.templates[0]!;
    const texts = this.changer.paths.filter(
      (path) => typeof valueAt(request, path) === "string" && !carried.has(path),
    );
    this.uniqueGuesses = [
      texts,
      ...(texts.length > 1 ? texts.slice(0, 8).map((path) => [path]) : []),
    ];
  }

  private addTemplate(template: Template): void {
    // The edges are worth more on a request that works, so they start again.
    if (this.templates.length === 0) this.edges = undefined;
    if (this.templates.length < MAX_TEMPLATES) this.templates.push(template);
  }

  private keepIfOk(carried: Template["carried"]): void {
    this.onReply = ({ isOk }, request) => {
      if (isOk) this.addTemplate({ request, carried });
    };
  }

  private tryForSuccess(): Message[] {
    this.tries++;
    const template = this.firstSuccess.next(this.refusal);
    this.keepIfOk(template.carried);
    return [this.filled(template, "newest")];
  }

  private tryUniqueFields(): Message[] | undefined {
    const guess = this.uniqueGuesses?.shift();
    if (!guess) return undefined;
    this.unique = guess;
    this.onReply = ({ isOk }) => {
      if (!isOk) this.unique = [];
      else
        [this.uniqueGuesses, this.edges] = [[], this.sent < this.runs / 4 ? undefined : this.edges];
    };
    return [this.filled(this.templates[0]!)];
  }

  private get base(): Template {
    return (
      this.templates[0] ?? {
        request: this.changer.everyday(),
        carried: this.firstSuccess.likelyIds(2),
      }
    );
  }

  private nextEdge(): Message[] | undefined {
    if (this.sent > Math.ceil(this.runs * EDGE_SHARE)) return undefined;
    return (this.edges ??= this.allEdges()).next().value;
  }

  private *allEdges(): Generator<Message[]> {
    const { base } = this;
    const { ordinary, general } = this.planner.plan(this.method.input);
    if (streamsRequests(this.method.methodKind)) {
      const request = this.filled(base);
      yield* [[], [request, request]];
    }
    for (const request of [...general, ...ordinary]) yield [this.filled({ ...base, request })];
    if (base.carried.size > 0) yield [general[0] ?? base.request];
    for (const change of this.changer.edges(base.request)) {
      // After a few odd ids, more of them only get NOT_FOUND again.
      const isId = base.carried.has(change.path) && this.random.chance(50);
      if (!isId) yield [this.changed(base, change)];
    }
  }

  private randomCall(): Message[] {
    const { random } = this;
    const count = streamsRequests(this.method.methodKind) ? 1 + random.below(4) : 1;
    return Array.from({ length: count }, () => this.randomRequest());
  }

  private randomRequest(): Message {
    const { random, changer } = this;
    const { valid, nearlyValid, any } = this.planner.plan(this.method.input);
    const template = this.templates.length > 0 ? random.pick(this.templates) : this.base;
    // Where nothing is looked up, requests that have nothing in common with the others find the most.
    const isFree = template.carried.size === 0;
    if (changer.paths.length === 0 || random.chance(isFree ? 50 : 15))
      return this.filled({
        ...template,
        request: random.sample(random.pick([valid, nearlyValid, nearlyValid, any])),
      });
    if (random.chance(15)) return this.filled(template);
    const carrying = random.chance(35) ? this.withFurtherValue(template) : undefined;
    if (carrying) return carrying;
    const change = (): Change => {
      const shares = changer.shares.filter(([path]) => !template.carried.has(path!));
      const path = random.pick(random.pick(shares.length > 0 ? shares : changer.shares));
      const plan = changer.planOf(path);
      return { path, value: random.sample(random.chance(50) ? plan.any : plan.valid) };
    };
    const request = this.changed(template, change());
    return random.chance(40) ? changer.apply(request, change()) : request;
  }

  /** Tries an earlier response's value in one more field, such as a page token. */
  private withFurtherValue({ request, carried }: Template): Message | undefined {
    const choices = this.changer.paths
      .filter((path) => !carried.has(path))
      .flatMap((path) =>
        this.known
          .sourcesFor(path, this.method)
          .slice(0, 2)
          .map((source) => [path, source] as const),
      );
    const references = choices.filter(([path]) => isReference(wordsOf(lastOf(path).name)));
    if (choices.length === 0) return undefined;
    const choice = this.random.pick(
      references.length > 0 && this.random.chance(75) ? references : choices,
    );
    const template = { request, carried: new Map([...carried, choice]) };
    if (references.includes(choice) && !this.templates.some((each) => each.carried.has(choice[0])))
      this.keepIfOk(template.carried);
    return this.filled(template);
  }

  /** A change to a whole message keeps the ids inside it, or it would never be looked up. */
  private changed(template: Template, change: Change): Message {
    const inside = [...template.carried].filter(
      ([path]) => path.length > change.path.length && startsWith(path, change.path),
    );
    const request = this.changer.apply(this.filled(template), change);
    return change.value === undefined || inside.length === 0
      ? request
      : this.filled({ request, carried: new Map(inside) });
  }

  /** The template's request, with present ids and with new values where it needs them. */
  private filled({ request, carried }: Template, which?: "newest"): Message {
    let filled = request;
    for (const path of this.unique) {
      const text = valueAt(filled, path);
      const value =
        typeof text === "string" && text.length < 100 ? numbered(text, this.sent) : undefined;
      if (value !== undefined && this.changer.isValid(path, value))
        filled = withValue(filled, path, value);
    }
    const chosen = new Map<Kind, Entity[]>();
    const taken = new Set<string>();
    for (const [path, { kind, name }] of carried) {
      // One entity gives an id and its etag, but `from_id` and `to_id` need two.
      const earlier = chosen.get(kind) ?? [];
      const isSecond = taken.has(`${kind.subject} ${name}`);
      const entity =
        (!isSecond && earlier[0]?.values.has(name) ? earlier[0] : undefined) ??
        this.choose(kind, name, isSecond ? earlier : [], which);
      chosen.set(kind, [...earlier, entity]);
      taken.add(`${kind.subject} ${name}`);
      filled = withValue(filled, path, valueFor(lastOf(path), entity.values.get(name)));
    }
    return filled;
  }

  private choose(kind: Kind, name: string, avoided: readonly Entity[], which?: "newest"): Entity {
    const { random } = this;
    const all = kind.entities.filter(({ values }) => values.has(name));
    const deleted = all.filter(({ isDeleted }) => isDeleted);
    const living = all.filter((entity) => !entity.isDeleted && !avoided.includes(entity));
    if (living.length === 0 || (!which && deleted.length > 0 && random.chance(8)))
      return random.pick(living.length > 0 ? deleted : all);
    // Most things go under one parent, so that its list has several pages.
    if (kind.subject !== subjectOfMethod(this.method) && (which || random.chance(70)))
      return living[0]!;
    if (which || random.chance(35)) return living.at(-1)!;
    // The oldest is left for the other methods.
    return random.pick(
      roleOf(this.method) === "deletes" && living.length > 1 ? living.slice(1) : living,
    );
  }

  private isOwnCreation({ subject }: Kind): boolean {
    return roleOf(this.method) === "creates" && subject === subjectOfMethod(this.method);
  }
}
