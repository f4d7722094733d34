package wifi

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/mdlayher/genetlink"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// Device is a wireless interface. It can scan while it is joined.
type Device struct {
	link     *net.Interface
	conn     *genetlink.Conn
	family   genetlink.Family
	scanning sync.Mutex
}

// Open takes an interface such as wlan0, which must be up to scan or join.
func Open(name string) (*Device, error) {
	link, err := net.InterfaceByName(name)
	if err != nil {
		return nil, fmt.Errorf("wifi: %s: %w", name, err)
	}
	conn, err := genetlink.Dial(nil)
	if err != nil {
		return nil, fmt.Errorf("wifi: %w", err)
	}
	family, err := conn.GetFamily(unix.NL80211_GENL_NAME)
	if err != nil {
		conn.Close()
		return nil, fmt.Errorf("wifi: the kernel has no nl80211: %w", err)
	}
	return &Device{link: link, conn: conn, family: family}, nil
}

// Close leaves the network, as the kernel does if the program dies.
func (d *Device) Close() error { return d.conn.Close() }

// attributes are those of a message, by type.
type attributes map[uint16][]byte

// parseAttributes leaves out what is broken, which the kernel never sends.
func parseAttributes(data []byte) attributes {
	all := attributes{}
	decoder, err := netlink.NewAttributeDecoder(data)
	for err == nil && decoder.Next() {
		all[decoder.Type()] = decoder.Bytes()
	}
	return all
}

// number returns an attribute of up to four bytes, or 0 if it is absent.
func (a attributes) number(kind uint16) uint32 {
	switch b := a[kind]; len(b) {
	case 1:
		return uint32(b[0])
	case 2:
		return uint32(binary.NativeEndian.Uint16(b))
	case 4:
		return binary.NativeEndian.Uint32(b)
	}
	return 0
}

// call sends a command about this interface. fill, which may be nil, adds to it.
func (d *Device) call(command uint8, flags netlink.HeaderFlags, fill func(*netlink.AttributeEncoder)) ([]attributes, error) {
	e := netlink.NewAttributeEncoder()
	e.Uint32(unix.NL80211_ATTR_IFINDEX, uint32(d.link.Index))
	if fill != nil {
		fill(e)
	}
	data, err := e.Encode()
	if err != nil {
		return nil, err
	}
	request := genetlink.Message{Header: genetlink.Header{Command: command, Version: d.family.Version}, Data: data}
	messages, err := d.conn.Execute(request, d.family.ID, netlink.Request|flags)
	var replies []attributes
	for _, m := range messages {
		replies = append(replies, parseAttributes(m.Data))
	}
	return replies, err
}

// do is call for a command that has no reply.
func (d *Device) do(command uint8, fill func(*netlink.AttributeEncoder)) error {
	_, err := d.call(command, netlink.Acknowledge, fill)
	return err
}

// event is something that the kernel says of the interface, or a failure to hear it.
type event struct {
	command uint8
	attributes
	err error
}

// subscribe gives the interface's events of one group, until ctx ends.
func (d *Device) subscribe(ctx context.Context, group string) (<-chan event, error) {
	i := slices.IndexFunc(d.family.Groups, func(g genetlink.MulticastGroup) bool { return g.Name == group })
	if i < 0 {
		return nil, fmt.Errorf("nl80211 has no group %q", group)
	}
	conn, err := genetlink.Dial(nil)
	if err != nil {
		return nil, err
	}
	context.AfterFunc(ctx, func() { conn.Close() })
	if err := conn.JoinGroup(d.family.Groups[i].ID); err != nil {
		return nil, err
	}
	events := make(chan event)
	send := func(e event) {
		select {
		case events <- e:
		case <-ctx.Done():
		}
	}
	go func() {
		for {
			messages, _, err := conn.Receive()
			if err != nil {
				send(event{err: err})
				return
			}
			for _, m := range messages {
				if a := parseAttributes(m.Data); int(a.number(unix.NL80211_ATTR_IFINDEX)) == d.link.Index {
					send(event{command: m.Header.Command, attributes: a})
				}
			}
		}
	}()
	return events, nil
}

// SetCountry applies the radio rules of a country, such as "GB", to the whole
// machine. With "", it applies those that hold everywhere.
func (d *Device) SetCountry(ctx context.Context, country string) error {
	const world = "00"
	country = cmp.Or(country, world)
	if d.country() == country {
		return nil
	}
	// A kernel with cfg80211 built in looked for the rules before it had a
	// root file system, and does not look again by itself.
	if err := d.do(unix.NL80211_CMD_RELOAD_REGDB, nil); err != nil && country != world {
		return fmt.Errorf("loading regulatory.db: %w", err)
	}
	for range 10 {
		// The kernel takes the request later, and drops it if it is busy with another.
		err := d.do(unix.NL80211_CMD_REQ_SET_REG, func(e *netlink.AttributeEncoder) { e.String(unix.NL80211_ATTR_REG_ALPHA2, country) })
		if err != nil {
			return fmt.Errorf("setting the country: %w", err)
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(300 * time.Millisecond):
		}
		if d.country() == country {
			return nil
		}
	}
	return fmt.Errorf("the kernel has no radio rules for %s", country)
}

// country is the one in force, or "" if the kernel does not say.
func (d *Device) country() string {
	replies, _ := d.call(unix.NL80211_CMD_GET_REG, 0, nil)
	if len(replies) == 0 {
		return ""
	}
	return unix.ByteSliceToString(replies[0][unix.NL80211_ATTR_REG_ALPHA2])
}

// Signal is the strength of the joined access point, in dBm.
func (d *Device) Signal(ap AccessPoint) (int, error) {
	// By address, as brcmfmac cannot list the stations of every chip.
	stations, err := d.call(unix.NL80211_CMD_GET_STATION, 0, func(e *netlink.AttributeEncoder) { e.Bytes(unix.NL80211_ATTR_MAC, ap.Address) })
	if len(stations) == 0 {
		return 0, errors.Join(ErrLost, err)
	}
	info := parseAttributes(stations[0][unix.NL80211_ATTR_STA_INFO])
	return int(int8(info.number(unix.NL80211_STA_INFO_SIGNAL))), nil
}
