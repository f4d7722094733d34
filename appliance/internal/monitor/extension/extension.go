// Package extension defines what Aerial's site and hub say to each other
// beyond the five requests of the web-radio draft. A site sends Hello first,
// and uses nothing else from here unless that is answered with a Welcome.
package extension

import (
	"time"

	"github.com/aerialbox/aerial/appliance/internal/base/alert"
)

// Version is the version of these messages. Fields may be added within it.
const Version = 1

// The values of REQUEST. DATA and the response are JSON, except for Wait.
const (
	// RequestHello sends a Hello and gets a Welcome.
	RequestHello = "aerial_hello"
	// RequestWait is held for up to WaitLimit, and answered with Check as soon
	// as the site's queue has changed, else with Idle.
	RequestWait = "aerial_wait"
	// RequestReport sends a Report and gets a Receipt.
	RequestReport = "aerial_report"
	// RequestRecover sends a list of Orders to a hub that has been restored from
	// a backup, and gets an empty object.
	RequestRecover = "aerial_recover"
)

// The answers to RequestWait.
const (
	Check = "CHECK"
	Idle  = "IDLE"
)

// InThePast begins a site's refusal of a job that has ended.
const InThePast = "The job is in the past"

// WaitLimit is short enough for the NAT routers and proxies in between.
const WaitLimit = 45 * time.Second

// Limits on the lists in a message. What is past them is left out.
const (
	MaxStations = 2000
	MaxEvents   = 500 // of each kind in a Report
	MaxAlerts   = 300
	MaxWatched  = 500
	MaxOrders   = 1000
)

// Hello describes a site.
type Hello struct {
	Version  int    `json:"version"`
	Software string `json:"software"`
	// Zone is an IANA name, or empty if the site does not know its own.
	Zone         string `json:"zone,omitempty"`
	ClockTrusted bool   `json:"clock_trusted"`
	FreeBytes    int64  `json:"free_bytes"`
	// Jobs are all that the site has yet to finish or deliver, and those just
	// finished, so that the hub can see what either side has missed or lost.
	Jobs []JobState `json:"jobs"`
	// Horizon, if set, says that Jobs has only those that start before it.
	Horizon time.Time `json:"horizon,omitzero"`
	// ScanDigest stands for the stations that the site can receive. They are
	// in Scan only if the last Welcome had another digest.
	ScanDigest string     `json:"scan_digest"`
	Scan       *[]Station `json:"scan,omitempty"`

	// Time is by the site's clock, if that is trusted.
	Time time.Time `json:"time,omitzero"`
	// Instance is new at each start of the site. Two that take turns are two boxes.
	Instance string `json:"instance,omitempty"`
	// Alerts are all the present ones, then cleared ones that the hub has yet to take.
	Alerts  []alert.Alert   `json:"alerts,omitempty"`
	Watched []alert.Station `json:"watched,omitempty"`
}

// JobState is how far a job has come at the site.
type JobState struct {
	Number int64 `json:"number"`
	// State is the first digit of the draft's status.
	State   int    `json:"state"`
	Comment string `json:"comment,omitempty"`
}

// Order is a job as a site holds it.
type Order struct {
	Number  int64     `json:"number"`
	Station string    `json:"station"`
	Start   time.Time `json:"start"`
	Seconds int64     `json:"duration_s"`
	// State and Mode are the first and third digits of the draft's status.
	State int `json:"state"`
	Mode  int `json:"mode"`
}

// Station is one that a site has found.
type Station struct {
	Name string `json:"name"`
	Hz   int64  `json:"hz"`
	Band string `json:"band"`
	Kind string `json:"kind,omitempty"`
}

// Welcome offers the other extensions.
type Welcome struct {
	Version int `json:"version"`
	// Uploads is the tus endpoint, relative to the URL of the POST.
	Uploads string `json:"uploads"`
	// Live takes a POST of a live stream once the job's number is added.
	Live       string `json:"live"`
	ScanDigest string `json:"scan_digest"`
	// Epoch changes when the hub is restored from a backup. The site then sends
	// all its jobs by RequestRecover.
	Epoch int64 `json:"epoch,omitempty"`
	// TookAlerts says that the hub has stored the Hello's alerts.
	TookAlerts bool `json:"took_alerts,omitempty"`
}

// Format is the form of a recording or a live stream, and its file extension.
type Format string

// The formats.
const (
	AAC  Format = "aac"
	FLAC Format = "flac"
	MP3  Format = "mp3"
	TS   Format = "ts"
)

// MediaType returns the format's Content-Type, or "" if it is not a format.
func (f Format) MediaType() string {
	switch f {
	case AAC:
		return "audio/aac"
	case FLAC:
		return "audio/flac"
	case MP3:
		return "audio/mpeg"
	case TS:
		return "video/mp2t"
	}
	return ""
}

// FormatOf is the reverse of MediaType.
func FormatOf(mediaType string) Format {
	for _, f := range []Format{AAC, FLAC, MP3, TS} {
		if f.MediaType() == mediaType {
			return f
		}
	}
	return ""
}

// Report describes a recording. Every Offset is in seconds of its own time.
type Report struct {
	Job int64 `json:"job"`
	// Due is the job's own start. With it a hub can tell its job from one of
	// the same number that the site had from another hub.
	Due    time.Time `json:"due"`
	Format Format    `json:"format"`
	Bytes  int64     `json:"bytes"`
	SHA256 string    `json:"sha256"`
	// Damaged says that the site's card gave back other bytes than were written.
	Damaged bool `json:"damaged,omitempty"`
	// Start is when the first sound in the recording was received.
	Start   time.Time `json:"start"`
	Seconds float64   `json:"duration_s"`
	Gaps    []Gap     `json:"gaps"`
	// Metered says that the sound could be decoded, so that Silences counts.
	Metered  bool      `json:"metered"`
	Silences []Silence `json:"silences"`
	Marks    []Mark    `json:"programmes"`
	// Signal is nil where the source has no measure of it.
	Signal *Signal `json:"signal"`
}

// Gap is time that the job asked for and the recording lacks.
type Gap struct {
	Offset  float64 `json:"offset_s"`
	Seconds float64 `json:"duration_s"`
	Reason  string  `json:"reason"`
}

// Silence is a stretch of the recording with nothing to hear.
type Silence struct {
	Offset  float64 `json:"offset_s"`
	Seconds float64 `json:"duration_s"`
}

// Mark is the programme at the start, or a change of programme.
type Mark struct {
	Offset float64   `json:"offset_s"`
	Time   time.Time `json:"time"`
	Name   string    `json:"name"`
}

// Signal sums up readings taken once a second.
type Signal struct {
	Readings int `json:"readings"`
	Locked   int `json:"locked"`
	// What the receiver does not measure is nil. Quality runs from 0 to 1; Level
	// is in dBm from a DVB tuner and in dBFS from an SDR.
	Quality *Range `json:"quality,omitempty"`
	Level   *Range `json:"level_db,omitempty"`
	SNR     *Range `json:"snr_db,omitempty"`
	// Errors counts damaged and missing transport packets.
	Errors int64 `json:"errors"`
}

// Range sums up a series of readings.
type Range struct {
	Count int     `json:"count"`
	Min   float64 `json:"min"`
	Mean  float64 `json:"mean"`
	Max   float64 `json:"max"`
}

// Receipt answers a Report.
type Receipt struct {
	// Job keeps a stray receipt from passing for that of another job, whose
	// recording may be the very same bytes.
	Job int64 `json:"job"`
	// SHA256 is that of the recording as it lies on the hub's disk, or empty if
	// the hub has none. The site deletes its copy only if the two are the same.
	SHA256 string `json:"sha256"`
}
