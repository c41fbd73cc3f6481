"""What comes late changes nothing on the page that the user has moved on to."""

import pytest

from tests.support.console import button, enter_key, held, until
from tests.support.models import store

pytestmark = pytest.mark.slow

# Runs the timers that a click sets after the address has changed and before the page hears of it.
CLICK_AND_LEAVE = """(control, address) => {
    const [usual, due] = [setTimeout, []];
    window.setTimeout = (work) => due.push(work) && 0;
    control.click();
    window.setTimeout = usual;
    location.hash = address;
    for (const work of due) work();
    return due.length;
}"""


def leave_during(page, trigger, address):
    """Click, and go to the datasets before the request is answered. Nothing may follow from it."""
    control = trigger.element_handle()
    with held(page, address):
        control.click()
        page.evaluate("location.hash = '#/datasets'")
        heading = page.get_by_role("heading", name="Datasets", exact=True).element_handle()
    until(page, lambda: not control.get_attribute("aria-busy"))
    assert page.evaluate("location.hash") == "#/datasets"
    assert heading.is_visible(), "The page was redrawn."
    assert page.get_by_role("dialog").count() == 0


def test_a_late_record_of_a_choice_does_not_undo_leaving_the_page(client, visit, expect):
    page = visit(client, f"#/models/{store(client)['id']}")
    assert page.get_by_role("radio", name="80%").evaluate(CLICK_AND_LEAVE, "#/jobs") > 0
    assert page.evaluate("location.hash") == "#/jobs"
    expect(page.get_by_role("heading", name="Jobs", exact=True)).to_be_visible()


def test_an_action_is_done_but_does_not_pull_the_user_back(start_service, visit):
    client = start_service()
    dataset, model = client.upload(), store(client, name="left")
    page = visit(client, f"#/datasets/{dataset['id']}")
    leave_during(page, button(page, "Fit model"), "**/v1/jobs")
    (job,) = client.items("jobs")

    page.goto(f"{client.url}/#/jobs/{job['id']}")
    leave_during(page, button(page, "Cancel"), "**/cancel")
    assert client.job(job["id"])["status"] == "cancelled"

    page.goto(f"{client.url}/#/models/left")
    leave_during(page, button(page, "Score a dataset"), "**/v1/datasets?limit=1000")

    page.goto(f"{client.url}/#/models/left")
    button(page, "Delete left@1").click()
    leave_during(page, button(page, "Delete"), f"**/v1/models/{model['id']}")
    assert not client.items("models")


def test_a_late_refusal_does_not_ask_again_for_the_key(start_service, visit, expect):
    client = start_service(api_keys=["a-full-key-for-tests"])
    page = visit(client, "#/nowhere")
    with held(page, "**/rows?*"):
        page.goto(f"{client.url}/#/datasets/{client.upload(name='locked')['id']}")
        enter_key(page, "a-full-key-for-tests")
        expect(page.get_by_role("dialog")).to_have_count(0)
    expect(page.get_by_role("heading", name="locked")).to_be_visible()
