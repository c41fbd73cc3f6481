from tests.support.client import expect, problem


def test_a_new_service_is_alive_and_ready(start_service):
    client = start_service()
    assert expect(client.get("/healthz")) == expect(client.get("/readyz")) == {"status": "ok"}


def test_an_unknown_route_or_method_gets_a_problem_document(client):
    assert "/v1/nothing" in problem(client.get("/v1/nothing"), 404, "not_found")["detail"]
    problem(client.put("/healthz"), 405, "method_not_allowed")
