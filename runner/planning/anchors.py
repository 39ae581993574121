"""Keys at the top of a config that are only there to hold YAML anchors, as in `defaults: &defaults`."""

import re
from difflib import get_close_matches

import yaml

from runner.planning.config import Config

_ANCHOR = re.compile(r"&([\w-]+)")


def anchor_holders(root: yaml.Node | None, text: str) -> dict[str, bool]:
    """Find these keys in the document of this `text`. Each comes with whether an alias uses one of its anchors.

    A key that looks like a misspelling of one of ours is none of them: its setting would be lost in silence.
    """
    if not isinstance(root, yaml.MappingNode):
        return {}
    holders = {}
    for key, value in root.value:
        if not isinstance(key, yaml.ScalarNode) or key.value == "<<":
            continue
        if get_close_matches(key.value.lower(), Config.model_fields, cutoff=0.8):
            continue
        anchors = _anchors(value, key.end_mark.index, text)
        if anchors:
            holders[key.value] = anchors
    if not holders:
        return {}
    used = {event.anchor for event in yaml.parse(text, yaml.SafeLoader) if isinstance(event, yaml.AliasEvent)}
    return {key: not used.isdisjoint(anchors) for key, anchors in holders.items()}


def _anchors(node: yaml.Node, start: int, text: str) -> list[str]:
    """Name the node's own anchor, or else those of its members if each has one."""
    members = [node]
    if _anchor(node, start, text) is None:
        if isinstance(node, yaml.MappingNode):
            members = [value for _, value in node.value]
        elif isinstance(node, yaml.SequenceNode):
            members = node.value
    anchors = [_anchor(member, start, text) for member in members]
    found = [anchor for anchor in anchors if anchor]
    return found if len(found) == len(members) else []


def _anchor(node: yaml.Node, start: int, text: str) -> str | None:
    # The node of an alias is that of its anchor, which stands earlier in the text.
    if node.start_mark.index < start:
        return None
    match = _ANCHOR.match(text, node.start_mark.index)
    return match[1] if match else None
