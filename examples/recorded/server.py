"""The real user service, for recording. It prints its port. Messages are written by hand, so it needs only grpcio."""
from concurrent import futures

import grpc

USERS = {b"1": b"Ada", b"2": b"Grace"}


def user(user_id):
    name = USERS[user_id]
    fields = [user_id, name, name.lower() + b"@users.test"]
    return b"".join(bytes([number << 3 | 2, len(text)]) + text for number, text in enumerate(fields, 1))


def get_user(request, context):
    user_id = request[2:]
    if user_id not in USERS:
        context.abort(grpc.StatusCode.NOT_FOUND, f"no user {user_id.decode()}")
    return user(user_id)


handlers = {
    "GetUser": grpc.unary_unary_rpc_method_handler(get_user),
    "ListUsers": grpc.unary_stream_rpc_method_handler(lambda request, context: map(user, USERS)),
}
server = grpc.server(futures.ThreadPoolExecutor(), [grpc.method_handlers_generic_handler("users.v1.UserService", handlers)])
print("port", server.add_insecure_port("127.0.0.1:0"), flush=True)
server.start()
server.wait_for_termination()
