package dvbsi

import (
	"encoding/binary"
	"fmt"
	"time"

	"github.com/aerialbox/aerial/protocols/mpegts"
)

// EIT is one section of an event information table (5.2.4). The header's
// Extension is the service id. In a present/following table, section 0 holds the
// present event and section 1 the following; either may be empty. In a
// schedule, each table covers four days, and each eight sections three hours.
type EIT struct {
	mpegts.Header
	TransportStream uint16
	Network         uint16 // original_network_id
	Events          []Event
}

// Event is a programme. Its texts are in the first language sent; see In.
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
	// Extended holds the texts of the extended event descriptors (6.2.15), in
	// order, for Decoder.Join.
	Extended []Text
	Items    []Item
	// Translations has the texts in any further languages.
	Translations []Wording
}

// ParseEIT reads a section of the present/following or the schedule, of the actual or another stream.
func ParseEIT(s mpegts.Section) (EIT, error) {
	table := uint8(TableEITActual)
	if len(s) > 0 && s[0] >= TableEITOther && s[0] < TableScheduleOther+16 {
		table = s[0]
	}
	h, body, err := open(s, "EIT", 6, table)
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

// Schedule reports whether the section is of a schedule.
func (eit EIT) Schedule() bool {
	return eit.TableID >= TableScheduleActual && eit.TableID < TableScheduleOther+16
}

// Section encodes the table; as that of the actual stream unless TableID says
// otherwise. An event's name and text have room for 250 bytes together, and
// each extended text for 249.
func (eit EIT) Section() mpegts.Section {
	if eit.TableID != TableEITOther && !eit.Schedule() {
		eit.TableID = TableEITActual
	}
	body := binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(nil, eit.TransportStream), eit.Network)
	body = append(body, eit.Last, eit.TableID)
	for _, e := range eit.Events {
		body = appendDuration(appendTime(binary.BigEndian.AppendUint16(body, e.ID), e.Start), e.Duration)
		descriptors := e.In().appendTo(nil)
		for _, w := range e.Translations {
			descriptors = w.appendTo(descriptors)
		}
		body = mpegts.AppendLoop(body, statusFlags(e.Running, e.Scrambled), descriptors)
	}
	return eit.Header.Section(body)
}
