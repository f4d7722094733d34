package dvbsi

import (
	"encoding/binary"
	"fmt"
	"time"

	"github.com/aerialbox/aerial/protocols/mpegts"
)

// EIT is one section of a present/following event information table (5.2.4).
// The header's Extension is the service id. Section 0 holds the present event
// and section 1 the following; either may be empty.
type EIT struct {
	mpegts.Header
	TransportStream uint16
	Network         uint16 // original_network_id
	Events          []Event
}

// Event is a programme. Its texts are in the first language sent.
type Event struct {
	ID uint16
	// Start is zero, and Duration 0, when undefined.
	Start     time.Time
	Duration  time.Duration
	Running   RunningStatus
	Scrambled bool
	// Language, Name and Text are from the short event descriptor (6.2.37).
	Language   string
	Name, Text Text
	// Extended holds the texts of the extended event descriptors (6.2.15).
	Extended []Text
}

// ParseEIT reads a present/following section, of the actual or another stream.
func ParseEIT(s mpegts.Section) (EIT, error) {
	h, body, err := open(s, "EIT", 6, TableEITActual, TableEITOther)
	if err != nil {
		return EIT{}, err
	}
	eit := EIT{Header: h, TransportStream: binary.BigEndian.Uint16(body), Network: binary.BigEndian.Uint16(body[2:])}
	for body = body[6:]; len(body) >= 12; {
		e := Event{ID: binary.BigEndian.Uint16(body), Running: RunningStatus(body[10] >> 5), Scrambled: body[10]&0x10 != 0}
		e.Start, _ = parseTime(body[2:])
		e.Duration, _ = parseDuration(body[7:10])
		var descriptors mpegts.Descriptors
		if descriptors, body, err = mpegts.CutLoop(body[10:]); err != nil {
			return EIT{}, fmt.Errorf("EIT: %w", err)
		}
		e.describe(descriptors)
		eit.Events = append(eit.Events, e)
	}
	return eit, nil
}

func (e *Event) describe(descriptors mpegts.Descriptors) {
	if b, _ := descriptors.Find(tagShortEvent); len(b) >= 3 {
		e.Language = letters(b[:3])
		e.Name, b = cutText(b[3:])
		e.Text, _ = cutText(b)
	}
	language := ""
	for tag, b := range descriptors.All() {
		if tag != tagExtendedEvent || len(b) < 5 || len(e.Extended) > 0 && letters(b[1:4]) != language {
			continue
		}
		language = letters(b[1:4])
		_, b = cutText(b[4:]) // the items
		if text, _ := cutText(b); len(text) > 0 {
			e.Extended = append(e.Extended, text)
		}
	}
}

// Section encodes the table; as that of the actual stream unless TableID says
// otherwise. An event's name and text have room for 250 bytes together, and
// each extended text for 249.
func (eit EIT) Section() mpegts.Section {
	if eit.TableID != TableEITOther {
		eit.TableID = TableEITActual
	}
	body := binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(nil, eit.TransportStream), eit.Network)
	body = append(body, eit.Last, eit.TableID)
	for _, e := range eit.Events {
		body = appendDuration(appendTime(binary.BigEndian.AppendUint16(body, e.ID), e.Start), e.Duration)
		language := []byte(e.Language + "   ")[:3:3]
		descriptors := mpegts.Descriptors{}.Add(tagShortEvent, appendText(appendText(language, e.Name), e.Text)...)
		for i, text := range e.Extended {
			head := append([]byte{byte(i<<4 | (len(e.Extended) - 1))}, language...)
			descriptors = descriptors.Add(tagExtendedEvent, appendText(append(head, 0), text)...)
		}
		body = mpegts.AppendLoop(body, statusFlags(e.Running, e.Scrambled), descriptors)
	}
	return eit.Header.Section(body)
}
