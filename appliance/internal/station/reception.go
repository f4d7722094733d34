package station

import (
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
	"github.com/aerialbox/aerial/appliance/internal/station/media"
	"github.com/aerialbox/aerial/protocols/mpegts"
)

// Condition is the state of a receiver, or of reception as a whole.
type Condition string

// The conditions. A Signal's State is one of NoSignal, NoLock and Locked.
const (
	NoTuner  Condition = "no-tuner"
	Idle     Condition = "idle"
	Failed   Condition = "failed"
	NoSignal Condition = "no-signal"
	NoLock   Condition = "no-lock"
	Scanning Condition = "scanning"
	Starting Condition = "tuning"
	NoTime   Condition = "no-time"
	Locked   Condition = "locked"
)

// Explain says what the condition means, and what to try.
func (c Condition) Explain() (message, advice string) {
	switch c {
	case NoTuner:
		return "No tuner", "Attach a DVB tuner or an RTL-SDR dongle, or name a source in the settings. To try Aerial without one, use the source demo:."
	case Idle:
		return "Idle", "Nothing needs this receiver. Scan to find stations."
	case Failed:
		return "Receiver failed", "It is being tried again. Check the source's address, the tuner's cable and the power supply."
	case NoSignal:
		return "No signal", "Check that the aerial is plugged in and that any amplifier has power. For a network source, check that the sender is running."
	case NoLock:
		return "Signal but no lock", "The signal is too weak or of another standard. Turn the aerial while watching the meter, or scan again."
	case Scanning:
		return "Scanning", "This takes a few minutes."
	case Starting:
		return "Tuning", "This takes a few seconds."
	case NoTime:
		return "Locked, no time", "The time can take a minute to come. If it does not, this broadcast sends none: scan for another."
	case Locked:
	}
	return "Locked", ""
}

// Signal is the state of reception. What a device cannot measure is nil.
type Signal struct {
	State Condition `json:"state"`
	// Strength and Quality run from 0 to 1, for meters.
	Strength *float64 `json:"strength,omitempty"`
	Quality  *float64 `json:"quality,omitempty"`
	// Level is in dBm from a DVB tuner and in dBFS from an SDR.
	Level *float64 `json:"level_db,omitempty"`
	SNR   *float64 `json:"snr_db,omitempty"`
	// BER is the recent bit error ratio; for FM, the ratio of bad RDS blocks.
	BER *float64 `json:"ber,omitempty"`
	// Uncorrected counts the blocks that the tuner could not repair.
	Uncorrected *uint64 `json:"uncorrected_blocks,omitempty"`
	// Overflows counts the times that the tuner's own buffer overran.
	Overflows int64 `json:"overflows"`

	// Bitrate and Errors are for a multiplex.
	Bitrate float64        `json:"bitrate_bps,omitempty"`
	Errors  *mpegts.Errors `json:"tr101290,omitempty"`
	// Delivery is for a DVB tuner.
	Delivery *Delivery `json:"delivery,omitempty"`

	// Stereo and Silent are for an analogue station.
	Stereo bool `json:"stereo,omitempty"`
	Silent bool `json:"silent,omitempty"`
	// FM is set for broadcast FM.
	FM *FM `json:"fm,omitempty"`
	// Warning is anything else that people should know, such as a distrusted clock.
	Warning string `json:"warning,omitempty"`
}

// FM describes the modulation of a broadcast FM station.
type FM struct {
	// Deviation is the peak of the last second, and Pilot the pilot's share, in kHz.
	Deviation float64 `json:"deviation_khz"`
	Pilot     float64 `json:"pilot_khz"`
	// MPXPower is over the last minute, in dBr as ITU-R BS.412 defines it.
	MPXPower float64 `json:"mpx_power_dbr"`
	// Margin is how much of Deviation may be noise, in kHz.
	Margin float64 `json:"deviation_margin_khz"`
	// Clean says that the signal is good enough for those four to mean anything.
	Clean    bool `json:"clean"`
	HasPilot bool `json:"has_pilot"`
	// RDS says that groups are arriving. PI is four hex digits.
	RDS bool   `json:"rds"`
	PI  string `json:"pi,omitempty"`
	PS  string `json:"ps,omitempty"`
}

// Info describes a receiver.
type Info struct {
	// ID is unique and stable, such as "dvb0" or "rtlsdr-00000001".
	ID string `json:"id"`
	// Name is for people. It must hold no password.
	Name   string       `json:"name"`
	Origin clock.Origin `json:"origin"`
	// Format is what it publishes: a whole multiplex, or PCM.
	Format media.Format `json:"format"`
}

// ReceiverStatus describes one receiver.
type ReceiverStatus struct {
	Info
	Condition Condition `json:"condition"`
	Message   string    `json:"message"`
	Advice    string    `json:"advice,omitempty"`
	Error     string    `json:"error,omitempty"`
	// Tuning and Signal are nil while it is idle or scanning.
	Tuning *Tuning `json:"tuning,omitempty"`
	Signal *Signal `json:"signal,omitempty"`
	// Home says that it is on its home tuning, serving the bridge.
	Home bool `json:"home"`
	// Holders names the others that use it.
	Holders  []string `json:"holders"`
	Stations int      `json:"stations"`
	// DroppedBytes counts what consumers lost by being too slow.
	DroppedBytes int64 `json:"dropped_bytes"`
}

// Status describes reception. Its Condition is that of the best receiver.
type Status struct {
	Condition Condition        `json:"condition"`
	Message   string           `json:"message"`
	Advice    string           `json:"advice,omitempty"`
	Receivers []ReceiverStatus `json:"receivers"`
}
