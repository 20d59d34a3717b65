"""A form with a preview, filled in as a browser would: its own controls, and the same files each time."""

from html.parser import HTMLParser

from tests.web.support import text_of


class _Controls(HTMLParser):
    """Each control's name, label, choices by their words, and value. `asked` are those in a question."""

    def __init__(self, html):
        super().__init__()
        self.found, self._words, self._in = [], None, {"preview": False, "asked": False}
        self._label = ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        has = dict(attributes)
        self._in["preview"] |= has.get("id") == "preview"
        if tag in ("section", "details"):
            self._in["asked"] = "questions" in has.get("class", "")
        if tag in ("label", "option"):
            self._words, self._option = "", has
        if tag in ("input", "select") and self._in["preview"]:
            ticks = has.get("type") == "checkbox"
            label = "" if has.get("type") == "hidden" else has.get("aria-label", self._label)
            control = {"name": has["name"], "label": label, "choices": {}}
            control["value"] = "" if ticks and "checked" not in has else has.get("value") or ""
            control["choices"] |= {True: has["value"], False: ""} if ticks else {}
            self.found.append(control | self._in)

    def handle_data(self, text):
        if self._words is not None:
            self._words += text

    def handle_endtag(self, tag):
        if tag == "label":
            self._label = self._words.strip()
            if self.found and True in self.found[-1]["choices"] and "ticked" not in self.found[-1]:
                self.found[-1] |= {"label": self._label, "ticked": True}
        elif tag == "option" and self._in["preview"] and self.found:
            self.found[-1]["choices"][self._words] = self._option["value"]
            if "selected" in self._option:
                self.found[-1]["value"] = self._option["value"]


class FileForm:
    def __init__(self, officer, address, files, **fields):
        self._officer, self._address, self._fields = officer, address, fields
        self._files = [
            ("files", (name, data.encode() if isinstance(data, str) else data))
            for name, data in files.items()
        ]
        self.controls = []
        self.send("preview")

    def send(self, intent):
        values = {}
        for control in self.controls:
            values.setdefault(control["name"], []).append(control["value"])
        self.response = self._officer.post(self._address, self._files, **self._fields | values, intent=intent)
        assert self.response.status_code == 200
        self.controls, self.text = _Controls(self.response.text).found, text_of(self.response)
        return self

    def control(self, label):
        (found,) = (one for one in self.controls if one["label"] == label)
        return found

    def answer(self, label, words):
        control = self.control(label)
        chosen = [value for text, value in control["choices"].items() if str(text).startswith(str(words))]
        assert chosen or not any(control["choices"]), list(control["choices"])
        control["value"] = chosen[0] if chosen else str(words)
        return self.send("preview")

    def record(self):
        """The address that it led to."""
        assert self.send("record").response.history, self.text
        return self.response.url.path
