package wifi

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"github.com/aerialbox/aerial/protocols/wpa"
)

const scanPatience = 45 * time.Second

// Scan returns the access points in reach, strongest first. Unless ssid is
// empty it also asks for that network by name, which a hidden one answers.
func (d *Device) Scan(ctx context.Context, ssid string) ([]AccessPoint, error) {
	d.scanning.Lock()
	defer d.scanning.Unlock()
	if err := d.sweep(ctx, ssid); err != nil {
		return nil, fmt.Errorf("scanning: %w", err)
	}
	replies, err := d.call(unix.NL80211_CMD_GET_SCAN, netlink.Dump, nil)
	if err != nil {
		return nil, fmt.Errorf("reading the scan: %w", err)
	}
	var found []AccessPoint
	for _, reply := range replies {
		const infrastructure = 1 // the ESS bit, IEEE 802.11-2016 9.4.1.4
		bss := parseAttributes(reply[unix.NL80211_ATTR_BSS])
		if capability := uint16(bss.number(unix.NL80211_BSS_CAPABILITY)); capability&infrastructure != 0 {
			found = append(found, AccessPoint{
				Network:      wpa.ParseNetwork(capability, bss[unix.NL80211_BSS_INFORMATION_ELEMENTS]),
				Address:      bss[unix.NL80211_BSS_BSSID],
				FrequencyMHz: int(bss.number(unix.NL80211_BSS_FREQUENCY)),
				SignalDBm:    int(int32(bss.number(unix.NL80211_BSS_SIGNAL_MBM))) / 100,
			})
		}
	}
	slices.SortStableFunc(found, func(a, b AccessPoint) int { return cmp.Compare(b.SignalDBm, a.SignalDBm) })
	return found, nil
}

// sweep has the radio visit every channel.
func (d *Device) sweep(ctx context.Context, ssid string) error {
	ctx, cancel := context.WithTimeout(ctx, scanPatience)
	defer cancel()
	events, err := d.subscribe(ctx, unix.NL80211_MULTICAST_GROUP_SCAN)
	if err != nil {
		return err
	}
	for {
		err := d.triggerScan(ssid)
		if err == nil {
			return awaitScan(ctx, events)
		}
		// Busy is a scan that an earlier caller gave up on, or a join.
		if !errors.Is(err, unix.EBUSY) && !errors.Is(err, unix.EAGAIN) {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(500 * time.Millisecond):
		}
	}
}

func (d *Device) triggerScan(ssid string) error {
	return d.do(unix.NL80211_CMD_TRIGGER_SCAN, func(e *netlink.AttributeEncoder) {
		e.Uint32(unix.NL80211_ATTR_SCAN_FLAGS, unix.NL80211_SCAN_FLAG_FLUSH) // forget those that have gone
		e.Nested(unix.NL80211_ATTR_SCAN_SSIDS, func(list *netlink.AttributeEncoder) error {
			if ssid != "" {
				list.Bytes(1, []byte(ssid))
			}
			list.Bytes(2, nil) // any network
			return nil
		})
	})
}

// awaitScan waits for the end of the scan whose start is among the events.
func awaitScan(ctx context.Context, events <-chan event) error {
	for begun := false; ; {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case e := <-events:
			switch {
			case e.err != nil:
				return e.err
			case e.command == unix.NL80211_CMD_TRIGGER_SCAN:
				begun = true
			case begun && e.command == unix.NL80211_CMD_NEW_SCAN_RESULTS:
				return nil
			case begun && e.command == unix.NL80211_CMD_SCAN_ABORTED:
				return errors.New("the driver gave up")
			}
		}
	}
}
