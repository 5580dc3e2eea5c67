"""Drives the dashboard's page as a person would, and checks each effect with the command line."""

import json
import os
import shutil
import tempfile
import unittest
import urllib.error
import urllib.request
from pathlib import Path
from unittest import mock

from session import Session, session


def is_up(page: Session, name: str) -> bool:
    return next(node["up"] for node in page.flowlane("status")["nodes"] if node["name"] == name)


def status_of(url: str, headers: dict[str, str], body: object = None) -> int:
    data = None if body is None else json.dumps(body).encode()
    request = urllib.request.Request(url, data, {"Content-Type": "application/json", **headers})
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=60) as answer:
            return answer.status
    except urllib.error.HTTPError as error:
        return error.code


class ThreeDomains(unittest.TestCase):
    page: Session

    @classmethod
    def setUpClass(cls) -> None:
        cls.page = cls.enterClassContext(session("three-domains", "--period", "2s"))

    def test_a_reservation_is_made_shown_and_released(self) -> None:
        page = self.page
        page.request("reserve", "S", "R1", "2 Mbps")
        page.see("#answer", "Reserved 2 Mbit/s")
        [held] = page.flowlane("list")
        self.assertEqual((held["from"], held["to"], held["rate_bps"]), ("S", "R1", 2_000_000))
        hops = sum(len(segment["path"]) for segment in held["segments"]) - 1
        page.wait("its path", lambda: len(page.all("#map .link.chosen")) == hops)
        page.wait("its load", lambda: len(page.all("#map .link.chosen .load1")) == hops)
        page.wait("its latency", lambda: page.find("#latency .median").get_attribute("d"))

        page.click("#map .peering.chosen")
        page.see("#details", "A.E2 → B.E1\n2 Mbit/s of 100 Mbit/s reserved")
        self.assertRegex(page.find("#details table").text, r"B\.E1 \S+ Mbit/s 2 Mbit/s")
        page.click("#held [data-kind=reservation]")
        page.click("[data-action=release]")
        page.see("#held", "None yet")
        self.assertEqual(page.flowlane("list"), [])

    def test_a_refusal_names_its_router(self) -> None:
        self.page.request("reserve", "S", "R2", "900 Mbps")
        refusal = self.page.flowlane("reserve", "--from", "S", "--to", "R2", "--rate", "900Mbps", status=3)
        self.page.see("#answer", f"Refused at {refusal['refused_at']}")

    def test_a_group_shows_its_tree(self) -> None:
        page = self.page
        for member in ("R1", "R2"):
            page.request("join", "S", member, "1 Mbps")
            page.see("#details table", member)
        [tree] = page.flowlane("tree")
        page.wait("the tree", lambda: len(page.all("#map .link.chosen")) == len(tree["links"]))
        for held in page.flowlane("list"):
            page.flowlane("release", held["id"])

    def test_a_broker_is_killed_and_revived(self) -> None:
        page, broker = self.page, "#map [data-key='B.broker']"
        page.find("#requests .epoch")
        page.click(broker)
        page.click("[data-action=kill]")
        page.find(f"{broker}.down")
        page.see("#requests .fault text", "B.broker down")
        self.assertFalse(is_up(page, "B.broker"))
        page.click("[data-action=start]")
        page.find(f"{broker}:not(.down)")
        self.assertTrue(is_up(page, "B.broker"))

    def test_traffic_is_drawn_on_the_links_that_carry_it(self) -> None:
        """A lab of processes carries no packets, so the page's answers are given some."""
        page = self.page
        page.find("#map .link")
        self.assertFalse(page.find("#traffic-key").is_displayed() or page.all("#map .traffic"))
        traffic = [
            {
                "from": sender,
                "to": receiver,
                "reserved": {"sent_bps": reserved, "dropped_per_s": 0},
                "best_effort": {"sent_bps": best_effort, "dropped_per_s": drops},
            }
            for sender, receiver, reserved, best_effort, drops in (
                ("A.E2", "B.E1", 25e6, 75e6, 310),
                ("B.E1", "A.E2", 1e3, 0, 0),
                ("B.C2", "B.C3", 5e6, 0, 0),
            )
        ]
        self.addCleanup(page.browser.refresh)
        page.browser.execute_script(
            """const [traffic] = arguments, read = Response.prototype.json;
            Response.prototype.json = async function () {
              const answer = await read.call(this);
              return this.url.endsWith("/state") ? { ...answer, traffic } : answer;
            };""",
            traffic,
        )
        page.see("#map .traffic.drops text", "100 Mbit/s")
        self.assertEqual([label.text for label in page.all("#map .traffic:not(.drops) text")], ["5 Mbit/s"])
        room, reserved = (
            page.browser.execute_script("return arguments[0].getTotalLength()", page.find(f"#map .drops .{part}"))
            for part in ("room", "reserved")
        )
        self.assertAlmostEqual(reserved / room, 0.25, 2)
        page.click("#map .peering")
        page.see("#details", "Reserved 25 Mbit/s 0\nBest effort 75 Mbit/s 310")

    def test_a_stranger_changes_nothing(self) -> None:
        base, token = self.page.url.split("/#token=")
        own = {"Authorization": f"Bearer {token}"}
        for headers, status in (
            ({}, 401),
            ({"Authorization": "Bearer wrong"}, 401),
            ({**own, "Origin": "http://other.example"}, 403),
            ({**own, "Origin": "http://127.0.0.1:1"}, 403),
            ({**own, "Origin": "null"}, 403),
            ({**own, "Host": "other.example", "Origin": "http://other.example"}, 403),
        ):
            self.assertEqual(status_of(f"{base}/api/faults", headers, {"fault": "kill", "node": "C.broker"}), status)
            self.assertEqual(status_of(f"{base}/api/state", headers), status)
        self.assertTrue(is_up(self.page, "C.broker"))
        self.assertEqual(status_of(f"{base}/api/state", {**own, "Origin": base}), 200)


class Overbooking(unittest.TestCase):
    def test_an_overbooked_link_has_a_banner_and_a_mark(self) -> None:
        core = "<i id=planted>"
        file = Path(self.enterContext(tempfile.TemporaryDirectory()), "star.toml")
        spokes = (("E1", 200), ("E2", 200), ("E3", 100))
        links = ", ".join(f"{{ ends = ['{core}', '{edge}'], capacity = '{mbps} Mbps' }}" for edge, mbps in spokes)
        file.write_text(f"domain = [{{ name = 'D', edges = ['E1', 'E2', 'E3'], cores = ['{core}'] }}]\nlink = [{links}]")
        self.enterContext(mock.patch.dict(os.environ, FLOWLANE_PLANTED_BUG="trust-any-store"))
        with session(str(file), "--period", "1h", "--lifetime", "30s") as page:

            def reserve(sender: str, rate: str) -> str:
                return str(page.flowlane("reserve", "--from", sender, "--to", "E3", "--rate", rate)["id"])

            def is_ready(name: str) -> bool:
                nodes = page.flowlane("status")["nodes"]
                return any(node["name"] == name and node["up"] and not node["not_ready"] for node in nodes)

            # E1 goes back to a store from before it lent the link to E2.
            store, copy = Path(page.folder, "lab/run/nodes/E1/store"), Path(page.folder, "copy")
            page.flowlane("fault", "kill", "D.broker")
            page.flowlane("release", reserve("E1", "100Mbps"))
            page.wait("idle links", lambda: not page.flowlane("status", "--busy")["links"])
            shutil.copytree(store, copy)
            shed = reserve("E2", "70Mbps")
            page.flowlane("fault", "kill", "E1")
            shutil.rmtree(store)
            copy.rename(store)
            page.flowlane("fault", "start", "E1")
            page.wait("E1", lambda: is_ready("E1"))
            reserve("E1", "60Mbps")
            page.find("#map .link")
            self.assertFalse(page.find("#warnings").is_displayed() or page.all("#map .overbooked"))

            page.flowlane("fault", "start", "D.broker")
            page.see("#warnings", f"{core} → E3 was overbooked by")
            self.assertEqual(len(page.all("#map .overbooked")), len(page.all("#warnings p")))
            page.click("#warnings [data-key='2']")
            page.find("#map .link.chosen .overbooked")
            page.see("#details", "The excess was shed")
            page.click(f"#held [data-key='{shed}']")
            page.see("#details", "shed it to end an overbooking")
            self.assertEqual(page.all("#planted"), [])

            page.flowlane("fault", "kill", "E1")
            shutil.copytree(store, copy)
            shutil.rmtree(store)
            copy.rename(store)
            page.flowlane("fault", "kill", "E2")
            page.flowlane("fault", "kill", "D.broker")
            del os.environ["FLOWLANE_PLANTED_BUG"]
            page.flowlane("fault", "start", "E1")
            page.see("#warnings", "E1 holds back its shares")


class OddNames(unittest.TestCase):
    def test_names_show_as_text_and_the_labs_token_opens_the_page(self) -> None:
        names = ["<img src=x id=planted>", "</text>&amp; 'é'"]
        file = Path(self.enterContext(tempfile.TemporaryDirectory()), "<b>.csv")
        file.write_text(f"from,to,capacity\n{names[0]},{names[1]},10 Mbps\n", encoding="utf-8")
        with session(str(file)) as page:
            page.request("reserve", names[0], names[1], "1 Mbps")
            page.see("#held", " → ".join(names))
            self.assertEqual([label.text for label in page.all("#map .edge text")], names)
            self.assertEqual(page.all("#planted, main b"), [])
            self.assertEqual(page.browser.get_log("browser"), [])

            page.browser.execute_script("sessionStorage.clear()")
            page.see("#trouble", "token is missing")
            page.find("#sign-in input").send_keys(Path(page.flowlane("status")["token_file"]).read_text().strip())
            page.click("#sign-in button")
            page.find("#trouble[hidden]")
