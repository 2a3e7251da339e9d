package netfile

import (
	"bytes"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/unicode/norm"
)

const byteOrderMark = "\uFEFF"

// declaration matches the encoding in an XML declaration, or in a comment on one of the first two lines.
var declaration = regexp.MustCompile(
	`(?i)\A(?:\s*<\?xml[^>]*\sencoding\s*=\s*["']|(?:[^\r\n]*(?:\r\n?|\n))?[ \t]*#[^\r\n]*?\b(?:en|fileen)?coding[:=][ \t]*)([\w.:-]+)`)

// decodeText turns a file as it was saved into UTF-8 with LF line ends.
func decodeText(raw []byte) ([]byte, *Error) {
	codec, mistake := detectEncoding(raw)
	if mistake != nil {
		return nil, mistake
	}
	text := raw
	if codec != nil {
		var err error
		if text, err = codec.NewDecoder().Bytes(raw); err != nil {
			return nil, errorAt(1, "the text cannot be decoded: %v", err)
		}
	}
	// Old DOS editors end a file with Ctrl-Z.
	text = bytes.TrimRight(bytes.TrimLeft(text, byteOrderMark), "\x1a\x00")
	if bytes.IndexByte(text, '\r') >= 0 {
		text = bytes.ReplaceAll(bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n"))
	}
	for at := 0; at < len(text); {
		r, size := utf8.DecodeRune(text[at:])
		switch {
		case r == utf8.RuneError && codec != nil:
			return nil, errorAt(lineAt(text, at), "the text is not valid in its encoding, or the file is cut short")
		case r == utf8.RuneError && size == 1:
			return nil, errorAt(lineAt(text, at), "byte 0x%02X is not UTF-8: save the file as UTF-8, or declare its "+
				"encoding (in YAML, with a first line such as \"# coding: windows-1252\")", text[at])
		case r < ' ' && r != '\n' && r != '\t', r >= 0x7f && r < 0xa0:
			return nil, errorAt(lineAt(text, at), "control character %U: this is not a text file, or not in the "+
				"encoding that it declares", r)
		}
		at += size
	}
	return text, nil
}

// detectEncoding returns nil for UTF-8. A byte-order mark outranks a declaration, which editors leave as it was.
func detectEncoding(raw []byte) (encoding.Encoding, *Error) {
	starts := func(mark string) bool { return bytes.HasPrefix(raw, []byte(mark)) }
	zero := func(i int) bool { return i < len(raw) && raw[i] == 0 }
	switch {
	case starts(byteOrderMark):
		return nil, nil
	case starts("\xff\xfe\x00\x00"), zero(1) && zero(2) && zero(3):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM), nil
	case starts("\x00\x00"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM), nil
	case starts("\xff\xfe"), zero(1):
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), nil
	case starts("\xfe\xff"), zero(0):
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), nil
	}
	match := declaration.FindSubmatch(raw[:min(len(raw), 1024)])
	if match == nil {
		return nil, nil
	}
	label := strings.ToLower(string(match[1]))
	if strings.HasPrefix(label, "utf") && label != "utf-7" {
		// A declaration that could be read byte by byte is not in UTF-16, whatever it says.
		return nil, nil
	}
	for _, spelling := range []string{label, strings.NewReplacer("-", "", "_", "").Replace(label)} {
		if codec, err := htmlindex.Get(spelling); err == nil {
			return codec, nil
		}
		if codec, err := ianaindex.IANA.Encoding(spelling); err == nil && codec != nil {
			return codec, nil
		}
	}
	return nil, errorAt(lineAt(raw, len(match[0])), "unknown encoding %q: save the file as UTF-8", match[1])
}

func lineAt(text []byte, offset int) int {
	return 1 + bytes.Count(text[:min(offset, len(text))], []byte("\n"))
}

// cleanName makes names that look the same equal, however their accents were composed.
func cleanName(s string) string { return norm.NFC.String(strings.TrimSpace(s)) }

// fold makes keywords equal that differ only in letter case or in what joins their words.
func fold(keyword string) string {
	return strings.Map(func(r rune) rune {
		if r == '_' || r == '-' || r == ' ' {
			return -1
		}
		return r
	}, strings.ToLower(strings.TrimSpace(keyword)))
}
