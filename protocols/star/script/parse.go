package script

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/aerialbox/aerial/protocols/textfile"
)

// maxErrors is how many faults Parse reports before it gives up.
const maxErrors = 20

const eventShape = `[seconds, "type", "data"]`

// Parse reads a script in UTF-8 or, as some editors save it, UTF-16 or UTF-32.
// Its error is an [Errors], which explains up to 20 faults by line and event.
func Parse(file []byte) (*Script, error) {
	if len(file) > MaxBytes {
		return nil, Errors{{Message: fmt.Sprintf("the script is over the limit of %d MiB; refer to large data by URL", MaxBytes>>20)}}
	}
	text, err := textfile.Decode(file)
	if bad, ok := errors.AsType[*textfile.EncodingError](err); ok {
		return nil, Errors{{Line: bad.Line, Message: fmt.Sprintf("the byte %#x is not UTF-8; save the file as UTF-8", bad.Byte)}}
	} else if err != nil {
		return nil, Errors{{Message: err.Error()}}
	}
	p := parser{scanner: scanner{rest: string(text), line: 1}}
	p.list()
	if len(p.errs) > 0 {
		return nil, p.errs[:min(len(p.errs), maxErrors)]
	}
	slices.SortStableFunc(p.events, func(a, b Event) int { return cmp.Compare(a.At, b.At) })
	return &Script{Events: p.events}, nil
}

// parser accepts exactly JSON. It is not encoding/json because that stops at
// the first fault and knows neither the line nor what people tend to mean.
type parser struct {
	scanner
	events []Event
	number int // of the event being read; 0 between events
	errs   Errors
}

func (p *parser) fail(line int, format string, args ...any) {
	p.errs = append(p.errs, &Error{Line: line, Event: p.number, Message: fmt.Sprintf(format, args...)})
}

// token gives the next token, reporting what is wrong with its spelling.
func (p *parser) token() token {
	for {
		t := p.scan()
		if t.fault != "" {
			p.fail(t.line, "%s", t.fault)
		}
		if t.kind != comment || len(p.errs) >= maxErrors {
			return t
		}
	}
}

// unexpected reports t, unless its spelling has been reported.
func (p *parser) unexpected(t token, wanted string) {
	if t.fault == "" {
		p.fail(t.line, "expected %s, found %s", wanted, t)
	}
}

func (p *parser) list() {
	t := p.token()
	if t.kind == end {
		p.fail(t.line, "the script is empty; write a list of events, [%s, ...]", eventShape)
		return
	}
	if t.kind != '[' {
		p.unexpected(t, "a list of events, ["+eventShape+", ...]")
		return
	}
	for t = p.token(); t.kind != ']'; {
		if len(p.errs) >= maxErrors || !p.event(t) {
			return
		}
		switch t = p.token(); t.kind {
		case ']':
		case ',':
			comma := t
			if t = p.token(); t.kind == ']' {
				p.fail(comma.line, "a comma follows the last event; remove it")
			}
		case '[':
			p.fail(t.line, "a comma is missing between events %d and %d", len(p.events), len(p.events)+1)
		default:
			p.unexpected(t, "a comma, or the ] that ends the list")
			return
		}
	}
	if t = p.token(); t.kind != end {
		p.unexpected(t, "nothing after the list's closing ]")
	}
}

// event reads the event that t opens. It reports whether parsing can go on.
func (p *parser) event(t token) bool {
	p.number = len(p.events) + 1
	defer func() { p.number = 0 }()
	if p.number > MaxEvents {
		p.fail(t.line, "the script has more than %d events; split it", MaxEvents)
		return false
	}
	if t.kind != '[' {
		p.unexpected(t, "an event, "+eventShape)
		return false
	}
	e := Event{Number: p.number, Line: t.line}
	values, ok := p.values()
	switch {
	case !ok:
		return false
	case len(values) != 3:
		p.fail(e.Line, "an event has three values, %s; this one has %d", eventShape, len(values))
	default:
		p.fill(&e, values[0], values[1], values[2])
	}
	p.events = append(p.events, e)
	return true
}

// values reads up to the ] that ends an event.
func (p *parser) values() (values []token, ok bool) {
	values = make([]token, 0, 3)
	for t := p.token(); t.kind != ']' || len(values) > 0; t = p.token() {
		if t.kind != text && t.kind != number && t.kind != word {
			p.unexpected(t, "the next value of "+eventShape)
			return nil, false
		}
		values = append(values, t)
		if t = p.token(); t.kind == ']' {
			break
		}
		if t.kind != ',' || len(values) > maxErrors {
			p.unexpected(t, "a comma, or the ] that ends the event")
			return nil, false
		}
	}
	return values, true
}

func (p *parser) fill(e *Event, at, kind, data token) {
	if at.kind != number {
		p.unexpected(at, "the time as a number of seconds without quotes, such as 90 or 0.5")
	} else if err := e.setTime(at.value); err != nil {
		p.fail(at.line, "%v", err)
	}
	if kind.kind != text {
		p.unexpected(kind, `the type in double quotes, such as "text/plain"`)
		return
	}
	tagged, err := e.setType(kind.value)
	switch {
	case err != nil:
		p.fail(kind.line, "%v", err)
	case data.kind != text:
		p.unexpected(data, "the data in double quotes")
	case data.fault == "":
		if err := e.setData(data.value, tagged); err != nil {
			p.fail(data.line, "%v", err)
		}
	}
}
