package script

import (
	"encoding/base64"
	"errors"
	"fmt"
	"math"
	"net/url"
	"strconv"
	"strings"
	"time"
	"unicode"
)

const (
	maxType = 255
	maxURL  = 8 << 10
)

func (e *Event) setTime(number string) error {
	seconds, err := strconv.ParseFloat(number, 64)
	switch {
	case seconds < 0:
		return fmt.Errorf("the time %.30s is before the programme's start; use 0 or more", number)
	case err != nil || seconds > MaxTime.Seconds():
		return fmt.Errorf("the time %.30s is over the limit of %.0f; count seconds from the programme's start", number, MaxTime.Seconds())
	}
	e.At = time.Duration(math.Round(seconds * float64(time.Second)))
	return nil
}

// setType reads EVENT TYPE of section 7.4. It reports whether a tag was given.
func (e *Event) setType(text string) (tagged bool, err error) {
	if len(text) > maxType {
		return false, fmt.Errorf("the type is %d bytes long, over the limit of %d; is it in the data's place?", len(text), maxType)
	}
	first, rest, more := strings.Cut(text, ";")
	for more && !strings.Contains(first, "/") {
		tag := Encoding(strings.ToUpper(strings.TrimSpace(first)))
		if tag != Inline && tag != Base64 && tag != URL {
			return false, fmt.Errorf("%q is not an encoding; use INLINE, BASE64 or URL", first)
		}
		if tagged && tag != e.Encoding {
			return false, fmt.Errorf("the type has two encodings, %s and %s; keep one", e.Encoding, tag)
		}
		e.Encoding, tagged = tag, true
		first, rest, more = strings.Cut(rest, ";")
	}
	e.Type, e.Params = strings.ToLower(strings.TrimSpace(first)), strings.TrimSpace(rest)
	major, minor, _ := strings.Cut(e.Type, "/")
	if major == "" || minor == "" || strings.ContainsAny(major, " :,") || strings.ContainsFunc(e.Type, unicode.IsControl) {
		return false, fmt.Errorf("%q is not a type; write one like \"text/plain\" or \"INLINE;example.com/serial\"", text)
	}
	if !tagged {
		// The draft has lost its rule; this is what its example does (7.6).
		e.Encoding = URL
		if major == "text" {
			e.Encoding = Inline
		}
	}
	return tagged, nil
}

func (e *Event) setData(text string, tagged bool) error {
	e.Data = text
	switch e.Encoding {
	case Base64:
		// Wrapped lines and missing padding are common, and change no byte.
		packed := strings.TrimRight(strings.Join(strings.Fields(text), ""), "=")
		data, err := base64.RawStdEncoding.DecodeString(packed)
		if at, bad := errors.AsType[base64.CorruptInputError](err); bad {
			return fmt.Errorf("the data is not Base64 at %.10q; encode it again, whole", packed[min(int(at), len(packed)):])
		}
		e.Data = string(data)
	case URL:
		e.Data = strings.TrimSpace(text)
		err := checkURL(e.Data)
		if err != nil && !tagged {
			return fmt.Errorf("%w; if it is the content itself, write the type as \"INLINE;%s\"", err, e.Type)
		}
		return err
	case Inline:
	}
	return nil
}

func checkURL(address string) error {
	if len(address) > maxURL {
		return fmt.Errorf("the URL is %d bytes long, over the limit of %d", len(address), maxURL)
	}
	u, err := url.Parse(address)
	switch {
	case err != nil || address == "":
		return fmt.Errorf("the data %.60q is not a URL", address)
	case u.Scheme != "" && u.Scheme != "http" && u.Scheme != "https":
		return fmt.Errorf("the URL %.60q is not http or https", address)
	case u.Scheme != "" && u.Hostname() == "":
		return fmt.Errorf("the URL %.60q has no host", address)
	}
	return nil
}
