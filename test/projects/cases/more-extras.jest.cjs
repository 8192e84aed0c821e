// Whichever of the two files a worker runs second shows that the first left no patch behind.
require("./extras.jest.cjs");
