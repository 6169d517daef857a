// An application that knows nothing of Glassgate. It answers with the headers that reached it, and prints its port.
"use strict";
const server = require("node:http").createServer((request, response) => response.end(JSON.stringify(request.headers)));
server.listen(0, "127.0.0.1", () => console.log(server.address().port));
