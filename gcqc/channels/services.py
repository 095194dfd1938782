"""Mail, chat and the other services that Apprise knows."""

from apprise import Apprise, AppriseAsset, NotifyFormat, NotifyType

from gcqc.channels.wording import Letter
from gcqc_core.model.messages import message
from gcqc_core.monitor.notifications import Sent


def send(url: str, letter: Letter) -> Sent:
    asset = AppriseAsset(
        app_id="gcqc", app_desc="gcqc", app_url="", image_url_mask="", image_url_logo="", image_path_mask=False,
        async_mode=False, interpret_emojis=False, http_redirects=False,
    )  # fmt: skip
    service, apprise = Apprise.instantiate(url, asset=asset), Apprise(asset=asset)
    if service is None or not apprise.add(service):
        return Sent(message("channel.bad_address"))
    kind = NotifyType.SUCCESS if letter.is_over else NotifyType.FAILURE if letter.is_action else NotifyType.WARNING
    with apprise.notify(letter.body, letter.title, kind, body_format=NotifyFormat.TEXT) as result:
        return Sent() if result else Sent(message("channel.not_taken", service=str(service.service_name)))
