package star

import (
	"fmt"
	"strconv"
	"time"
)

// The replies are written by hand to read as the draft's do: a space after each
// separator, and a fraction on every time.

// appendString appends a JSON string. Angle brackets are escaped too, so that
// text off the air stays text wherever a reply is pasted.
func appendString(dst []byte, s string) []byte {
	dst = append(dst, '"')
	for _, r := range s {
		switch {
		case r == '"' || r == '\\':
			dst = append(dst, '\\', byte(r))
		case r < ' ' || r >= 0x7F && r <= 0x9F || r == '<' || r == '>' || r == '\u2028' || r == '\u2029':
			dst = fmt.Appendf(dst, `\u%04x`, r)
		default:
			dst = append(dst, string(r)...)
		}
	}
	return append(dst, '"')
}

// separate starts the next member of the object or array being written.
func separate(dst []byte) []byte {
	if len(dst) > 1 {
		return append(dst, ", "...)
	}
	return dst
}

func encodeTime(echo string, t time.Time, summer bool) []byte {
	b := append(make([]byte, 0, 160), '{')
	if echo != "" {
		b = appendString(append(b, `"echo": `...), echo)
	}
	flag := 0
	if summer {
		flag = 1
	}
	b = fmt.Appendf(separate(b), `"elemental": [%d, %d, %d, %d, %d, %d, %d, %d, %d], "textual": "%s", "time": `,
		t.Year(), t.Month(), t.Day(), t.Hour(), t.Minute(), t.Second(), (t.Weekday()+6)%7, t.YearDay(), flag, t.Format(time.ANSIC))
	return append(AppendTimestamp(b, t), '}')
}

func encodeSummary(g *Guide) []byte {
	b := []byte{'{'}
	ids := make(map[string]bool, len(g.Channels))
	for _, c := range g.Channels {
		ids[strconv.Itoa(c.Service)] = true
	}
	add := func(key string, c Channel) {
		if c.Now != nil {
			b = AppendTimestamp(append(appendString(separate(b), key), ": ["...), c.Changed)
			b = append(appendString(append(b, ", "...), c.Now.Name), ']')
		}
	}
	for _, c := range g.Channels {
		if c.Name != "" && !ids[c.Name] { // a channel called "24" must not hide service 24
			add(c.Name, c)
		}
	}
	for _, c := range g.Channels {
		add(strconv.Itoa(c.Service), c)
	}
	return append(b, '}')
}

func encodeServices(g *Guide) []byte {
	b := []byte{'['}
	for _, c := range g.Channels {
		b = strconv.AppendInt(separate(b), int64(c.Service), 10)
	}
	return append(b, ']')
}

func encodeChannels(g *Guide) []byte {
	b := []byte{'['}
	for _, c := range g.Channels {
		if c.Name != "" {
			b = appendString(separate(b), c.Name)
		}
	}
	return append(b, ']')
}

func encodeChannel(c Channel) []byte {
	b := append(appendString([]byte(`{"channel": `), c.Name), `, "info": {"NEXT": `...)
	b = append(appendEvent(b, c, "NEXT", c.Next), `, "changed": `...)
	b = append(AppendTimestamp(b, c.Changed), `, "NOW": `...)
	return append(appendEvent(b, c, "NOW", c.Now), "}}"...)
}

func appendEvent(b []byte, c Channel, when string, e *Event) []byte {
	if e == nil {
		return append(b, "null"...)
	}
	start, seconds := e.Start.UTC(), int(e.Duration/time.Second)
	if start.IsZero() {
		start = time.Unix(0, 0).UTC()
	}
	b = appendString(fmt.Appendf(b, `{"startdate": [%d, %d, %d], "name": `, start.Year(), start.Month(), start.Day()), e.Name)
	b = fmt.Appendf(b, `, "service": %d, "when": "%s", "duration": [%d, %d, %d], "starttime": [%d, %d, %d], "transportstream": %d, "description": `,
		c.Service, when, seconds/3600, seconds/60%60, seconds%60, start.Hour(), start.Minute(), start.Second(), c.TransportStream)
	return append(appendString(b, e.Description), '}')
}
