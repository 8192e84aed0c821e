// The library service, with twelve bugs that can be switched on. Each lies behind a lookup of an id
// that the server has made.
import { randomUUID } from "node:crypto";
import { join } from "node:path";
import { Code, ConnectError } from "@connectrpc/connect";
import { loadService } from "grpc-testkit";

export const Library = loadService(
  join(import.meta.dirname, "library.proto"),
  "library.v1.Library",
);
export const ACCOUNT = { username: "ada", password: "open sesame" };

export const BUGS = {
  unknownView: "get: an unknown view has no renderer",
  noAuthor: "get: the full view reads the author of a book that has none",
  getDeleted: "get: a deleted book is still in the index",
  negativePage: "list: a negative page size makes an array",
  lastPage:
    "list: a page token that is past the last book, after books were deleted or all were read",
  regexFilter: "list: the filter is used as a regular expression",
  unknownPath: "update: a mask with an unknown path",
  noMask: "update: no mask",
  clearAuthor: "update: the mask names the author, and the request has none",
  nanPrice: "update: a price of NaN passes the range check",
  deleteLent: "delete: forcing the deletion of a book that is on loan",
  longLoan: "lend: a number of days that overflows the date",
};

const refuse = (code, message) => {
  throw new ConnectError(message, code);
};
const need = (condition, message) => condition || refuse(Code.InvalidArgument, message);
const isEmail = (text) => /^[^@\s]{1,64}@[^@\s]{1,64}$/.test(text);

const CHECKS = {
  title: (title) =>
    need(title.trim() !== "" && title.length <= 200, "title must have 1 to 200 characters"),
  author: (author) => need(!author?.email || isEmail(author.email), "author.email is no address"),
  format: (format) => need(format === 1 || format === 2, "format is required"),
  copies: (copies) => need(copies >= 0 && copies <= 1000, "copies must be from 0 to 1000"),
  tags: (tags) => need(tags.length <= 10, "too many tags"),
  price: (price) => need(price >= 0 && price <= 10_000, "price is out of range"),
};

/** `bugs` are the keys of `BUGS` that are on. */
export function libraryRoutes(bugs) {
  const has = (bug) => bugs.includes(bug);
  const tokens = new Set();
  const shelves = new Map();
  const books = new Map();
  const everMade = new Set();
  const loans = new Map();
  const shelfOf = (id) => shelves.get(id) ?? refuse(Code.NotFound, "no such shelf");
  const bookOf = (id) => books.get(id) ?? refuse(Code.NotFound, "no such book");

  const handlers = {
    createShelf({ theme }) {
      need(theme !== "" && theme.length <= 50, "theme must have 1 to 50 characters");
      const shelf = { id: randomUUID(), theme };
      shelves.set(shelf.id, shelf);
      return shelf;
    },
    createBook({ shelfId, book }) {
      shelfOf(shelfId);
      need(book, "book is required");
      need(book.id === "", "book.id is set by the server");
      for (const [name, check] of Object.entries(CHECKS)) check(book[name]);
      if ([...books.values()].some(({ title }) => title === book.title))
        refuse(Code.AlreadyExists, "the library has this book");
      const made = { ...book, id: randomUUID(), etag: randomUUID(), shelfId };
      books.set(made.id, made);
      everMade.add(made.id);
      return made;
    },
    getBook({ bookId, view }) {
      const book = has("getDeleted") && everMade.has(bookId) ? books.get(bookId) : bookOf(bookId);
      const { id, title, etag } = book;
      const views = [
        () => book,
        () => ({ id, title, etag }),
        () => {
          const author = has("noAuthor")
            ? book.author
            : (book.author ?? { displayName: "unknown" });
          return { ...book, title: `${title}, by ${author.displayName}` };
        },
      ];
      need(has("unknownView") || view in views, "view is unknown");
      return views[view]();
    },
    listBooks({ shelfId, pageSize, pageToken, filter }) {
      shelfOf(shelfId);
      need(has("negativePage") || pageSize >= 0, "page_size must not be negative");
      const [, offset = "0"] =
        pageToken === ""
          ? []
          : (/^page-(\d+)$/.exec(pageToken) ?? need(false, "page_token is invalid"));
      const pattern = has("regexFilter")
        ? new RegExp(filter)
        : { test: (text) => text.includes(filter) };
      const all = [...books.values()].filter(
        (book) => book.shelfId === shelfId && pattern.test(book.title),
      );
      const size = Array(Math.min(pageSize || 10, 50)).length;
      const page = all.slice(Number(offset), Number(offset) + size);
      if (has("lastPage") && pageToken !== "") page[0].id.toString();
      return {
        books: page,
        nextPageToken: page.length === size ? `page-${Number(offset) + size}` : "",
      };
    },
    updateBook({ book, updateMask }) {
      need(book, "book is required");
      const old = bookOf(book.id);
      if (book.etag !== "" && book.etag !== old.etag) refuse(Code.Aborted, "the book has changed");
      need(has("noMask") || updateMask, "update_mask is required");
      const next = { ...old, etag: randomUUID() };
      for (const path of updateMask.paths) {
        need(has("unknownPath") || Object.hasOwn(CHECKS, path), "update_mask has an unknown path");
        if (path === "price" && has("nanPrice")) {
          need(!(book.price < 0 || book.price > 10_000), "price is out of range");
          next.cents = BigInt(Math.round(book.price * 100));
        } else CHECKS[path](book[path]);
        if (path === "author" && has("clearAuthor")) next.sortKey = book.author.displayName;
        next[path] = book[path];
      }
      books.set(book.id, next);
      return next;
    },
    deleteBook({ id, etag, force }) {
      const book = bookOf(id);
      if (etag !== "" && etag !== book.etag) refuse(Code.Aborted, "the book has changed");
      const lent = [...loans.values()].filter(({ bookId }) => bookId === id);
      if (lent.length > 0 && !force) refuse(Code.FailedPrecondition, "the book is on loan");
      for (const loan of lent) loans.delete(has("deleteLent") ? loan.record.id : loan.id);
      books.delete(id);
      return {};
    },
    lendBook({ bookId, memberEmail, days }) {
      need(isEmail(memberEmail), "member_email is no address");
      const { copies } = bookOf(bookId);
      need(days > 0 && (has("longLoan") || days <= 365), "days must be from 1 to 365");
      if ([...loans.values()].filter((loan) => loan.bookId === bookId).length >= copies)
        refuse(Code.FailedPrecondition, "no copy is left");
      const due = new Date(Date.UTC(2030, 0, days)).toISOString();
      const loan = { id: randomUUID(), bookId, due: { seconds: BigInt(Date.parse(due) / 1000) } };
      loans.set(loan.id, loan);
      return loan;
    },
  };

  const login = ({ username, password }) => {
    if (username !== ACCOUNT.username || password !== ACCOUNT.password)
      refuse(Code.Unauthenticated, "wrong name or password");
    const token = randomUUID();
    tokens.add(token);
    return { token };
  };
  const guarded = Object.entries(handlers).map(([name, handler]) => [
    name,
    (request, { requestHeader }) =>
      tokens.has(requestHeader.get("authorization"))
        ? handler(request)
        : refuse(Code.Unauthenticated, "log in first"),
  ]);
  return (router) => router.service(Library, { login, ...Object.fromEntries(guarded) });
}
