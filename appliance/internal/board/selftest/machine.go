package selftest

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/aerialbox/aerial/appliance/internal/board"
	"github.com/aerialbox/aerial/appliance/internal/station"
	"github.com/aerialbox/aerial/appliance/internal/station/clock"
	"github.com/aerialbox/aerial/drivers/rtlsdr"
)

const (
	trialBytes = 256 << 10
	lowSpace   = 100e6 // bytes
)

func checkSettings(o Options) []Check {
	if o.SettingsProblem != nil {
		return []Check{{"Settings", Fail, o.SettingsProblem.Error(), "Correct that line. Until then the last good settings are used."}}
	}
	c := Check{"Settings", Pass, "no source is named, so the attached tuners are used", ""}
	if len(o.Settings.Sources) > 0 {
		c.Detail = "source " + strings.Join(o.Settings.Sources, ", ")
	}
	var faults []Check
	for _, source := range o.Settings.Sources {
		if o.CheckSource != nil {
			if err := o.CheckSource(source); err != nil {
				faults = append(faults, Check{"Source", Fail, err.Error(), ""})
			}
		}
		if o.Running == nil && o.IsStream != nil && o.IsStream(source) {
			c.Advice = "Files and network streams are not played here: use aerial probe."
		}
	}
	return append([]Check{c}, faults...)
}

func checkBoard(b board.Status) []Check {
	var checks []Check
	for _, warning := range b.Warnings {
		checks = append(checks, Check{"Board", Warn, warning, ""})
	}
	switch {
	case !b.Image:
	case b.NTPSynced:
		checks = append(checks, Check{"System clock", Pass, "set by NTP", ""})
	default:
		checks = append(checks, Check{"System clock", Warn, "no NTP server has answered", "Schedules follow the broadcast's time instead."})
	}
	return checks
}

// checkDrivers names the USB devices that nothing can use. Those for which the
// board knows a remedy are among its warnings.
func checkDrivers(b board.Status) []Check {
	dongles, _ := rtlsdr.List() // checkDongles reports a failure
	var checks []Check
	for _, d := range b.Undriven {
		if d.Remedy == "" && !slices.ContainsFunc(dongles, func(dongle rtlsdr.Info) bool { return dongle.Port == d.Port }) {
			checks = append(checks, Check{"USB port " + d.Port, Warn, d.Name + " has no driver",
				"The image has none for USB DVB sticks, and only the common ones for serial and Ethernet adapters."})
		}
	}
	return checks
}

func checkStorage(s board.Storage) Check {
	if _, err := os.Stat(s.Path); errors.Is(err, fs.ErrNotExist) {
		return Check{"Storage", Absent, s.Path + " does not exist yet", "aerial run makes it."}
	}
	if s.Problem != "" {
		return Check{"Storage", Fail, s.Problem, ""}
	}
	start := time.Now()
	if err := writeAndRead(s.Path); err != nil {
		return Check{"Storage", Fail, err.Error(), "Check the folder's permissions and free space. On the box, try another card."}
	}
	c := Check{"Storage", Pass, fmt.Sprintf("wrote, flushed and read back %d KiB in %d ms", trialBytes>>10, time.Since(start).Milliseconds()), ""}
	if s.TotalBytes > 0 {
		c.Detail = fmt.Sprintf("%s free of %s; %s", humanize.Bytes(uint64(s.FreeBytes)), humanize.Bytes(uint64(s.TotalBytes)), c.Detail)
		if s.FreeBytes < lowSpace {
			c.Result, c.Advice = Warn, "Space is short: delete recordings, or use a larger card."
		}
	}
	return c
}

func writeAndRead(dir string) error {
	f, err := os.CreateTemp(dir, ".selftest-*.tmp")
	if err != nil {
		return err
	}
	defer os.Remove(f.Name())
	want := make([]byte, trialBytes)
	rand.Read(want)
	_, err = f.Write(want)
	if err := errors.Join(err, f.Sync(), f.Close()); err != nil {
		return err
	}
	got, err := os.ReadFile(f.Name())
	if err == nil && !bytes.Equal(got, want) {
		return errors.New("a file read back differs from what was written")
	}
	return err
}

func checkNetwork() Check {
	interfaces, err := net.Interfaces()
	if err != nil {
		return Check{"Network", Fail, err.Error(), ""}
	}
	var found []string
	for _, ifi := range interfaces {
		addrs, _ := ifi.Addrs() // an interface that will not tell has none
		for _, a := range addrs {
			p, err := netip.ParsePrefix(a.String())
			switch addr := p.Addr(); {
			case err != nil, ifi.Flags&net.FlagRunning == 0, addr.IsLoopback(), addr.Is6() && addr.IsLinkLocalUnicast():
			case addr.IsPrivate(), addr.IsLinkLocalUnicast():
				found = append(found, ifi.Name+" "+p.String())
			default:
				found = append(found, ifi.Name+" (a public address)")
			}
		}
	}
	if len(found) == 0 {
		return Check{"Network", Warn, "no interface has an address", "Check the cable and the DHCP server, or set an address under [network]."}
	}
	return Check{"Network", Pass, strings.Join(found, ", "), ""}
}

func checkRunning(o Options) []Check {
	r := o.Running
	if r == nil {
		return nil
	}
	var checks []Check
	if len(r.Reception.Receivers) == 0 {
		checks = append(checks, Check{"Reception", Fail, r.Reception.Message, o.Board.Advice.Tuner})
	}
	for _, receiver := range r.Reception.Receivers {
		checks = append(checks, checkReceiver(receiver))
	}
	c := Check{"Broadcast clock", Warn, strings.TrimSpace(string(r.Clock.State) + " " + r.Clock.Reason), ""}
	if r.Clock.State == clock.Locked {
		c.Result = Pass
	}
	if r.Clock.State != clock.Searching {
		c.Detail += fmt.Sprintf(", ±%.0f ms, %+.3f s from the system clock, %d marks, %d rejected",
			r.Clock.Uncertainty*1000, r.Clock.SystemOffset, r.Clock.Marks, r.Clock.Rejected)
	}
	checks = append(checks, c)
	for _, p := range r.Parts {
		if p.Restarts > 0 {
			c := Check{"Part " + p.Name, Warn, fmt.Sprintf("failures: %d; the last: %s", p.Restarts, p.Error), ""}
			if !p.Running {
				c.Result = Fail
			}
			checks = append(checks, c)
		}
	}
	return checks
}

func checkReceiver(r station.ReceiverStatus) Check {
	c := Check{"Receiver", Warn, fmt.Sprintf("%q: %s", r.Name, r.Message), r.Advice}
	switch r.Condition {
	case station.Locked:
		c.Result = Pass
	case station.Failed, station.NoSignal, station.NoLock:
		c.Result = Fail
	default:
	}
	if r.Tuning != nil && r.Tuning.Frequency > 0 {
		c.Detail += ", " + r.Tuning.String()
	}
	if s := r.Signal; s != nil {
		if s.Level != nil {
			c.Detail += fmt.Sprintf(", level %.1f dB", *s.Level)
		}
		if s.SNR != nil {
			c.Detail += fmt.Sprintf(", SNR %.1f dB", *s.SNR)
		}
		if e := s.Errors; e != nil {
			c.Detail += fmt.Sprintf(", %.2f Mbit/s, %d continuity and %d transport errors", s.Bitrate/1e6, e.Continuity, e.Transport)
		}
		if s.Delivery != nil {
			c.Detail += ", " + s.Delivery.String()
		}
	}
	if r.Error != "" {
		c.Detail += ": " + r.Error
	}
	return c
}
