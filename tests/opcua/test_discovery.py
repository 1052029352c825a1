"""Only the server that was configured is steered, or the one that a discovery server names."""

import contextlib

import pytest
from asyncua import ua

from benchmarks.live.cable import Cable
from loadshare.opcua import commissioning
from tests.opcua.bench import in_module_loop

pytestmark = in_module_loop


@contextlib.asynccontextmanager
async def pointing_on(dcs, status, *, application=None, discovery_server=False):
    """An address that gives no session, and lists the real server's."""
    async with Cable(int(dcs.url.rpartition(":")[2])) as front:

        def point_on(_, response):
            for endpoint in response.Endpoints:
                endpoint.EndpointUrl = dcs.url
                if application:
                    endpoint.Server = ua.ApplicationDescription(application)

        def describe_itself(_, response):
            kind = ua.ApplicationType.DiscoveryServer if discovery_server else ua.ApplicationType.Server
            response.Servers = [ua.ApplicationDescription("urn:front", ApplicationType=kind)]
            elsewhere = {
                "ApplicationType": ua.ApplicationType.DiscoveryServer,
                "DiscoveryUrls": ["opc.tcp://lds"],
            }
            response.Servers.append(ua.ApplicationDescription("urn:lds", **elsewhere))

        async def hang_up(peer):
            return peer.hang_up(status) if peer.url == front.url else None

        dcs.quirks.before["CreateSession"] = hang_up
        dcs.quirks.after |= {"GetEndpoints": point_on, "FindServers": describe_itself}
        yield front.url


@pytest.mark.parametrize("status", ["BadTooManySessions", "BadServerHalted", None])
async def test_a_server_with_no_session_to_give_does_not_lead_to_another(dcs, status):
    async with pointing_on(dcs, status) as url, dcs.link(endpoints=[url]) as link:
        assert (status or "was lost") in (await link.verdict() or "")
        assert link.sessions == []


@pytest.mark.parametrize(("status", "says_so"), [("BadServiceUnsupported", False), (None, True)])
async def test_a_discovery_server_leads_to_the_server_and_its_address_is_shown(dcs, status, says_so):
    async with pointing_on(dcs, status, discovery_server=says_so) as url:
        async with dcs.link(endpoints=[url]) as link:
            assert await link.verdict() is None
        settings = dcs.settings(endpoints=[url])
        (warning,) = (await commissioning.try_endpoint(settings, settings.opcua, url)).warnings
        assert f"leads to {dcs.url}" in warning


async def test_a_discovery_server_leads_only_to_the_application_that_it_names(dcs):
    front = pointing_on(dcs, "BadServiceUnsupported", application="urn:north")
    async with front as url, dcs.link(endpoints=[url]) as link:
        assert f"lists urn:north at {dcs.url}, but urn:" in (await link.verdict() or "")
