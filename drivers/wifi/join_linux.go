package wifi

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mdlayher/netlink"
	"github.com/mdlayher/packet"
	"golang.org/x/sys/unix"

	"github.com/aerialbox/aerial/protocols/wpa"
)

const (
	joinPatience = 20 * time.Second
	maxEAPOL     = 2304 // an 802.11 frame's payload
	leaving      = 3    // a reason code, IEEE 802.11-2016 table 9-45
)

// association is one stay with an access point.
type association struct {
	*Device
	ap         AccessPoint
	pmk        wpa.PMK
	eapol      *packet.Conn
	supplicant *wpa.Supplicant // once associated with a WPA2 network
}

// Join joins an access point from a recent scan, calls joined once traffic can
// pass, and stays, renewing keys, until the connection is lost or ctx ends. The
// error says which. An open network takes no password. joined must not block.
func (d *Device) Join(ctx context.Context, ap AccessPoint, password string, joined func()) error {
	if !ap.Security.Joinable() {
		return fmt.Errorf("a network whose security is %s: %w", ap.Security, errors.ErrUnsupported)
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	a := &association{Device: d, ap: ap}
	var err error
	if ap.Security == wpa.WPA2 {
		if a.pmk, err = wpa.NewPMK(ap.SSID, password); err != nil {
			return err
		}
	}
	// Both listen first: message 1 can come before the news of the association.
	if a.eapol, err = packet.Listen(d.link, packet.Datagram, wpa.EtherType, nil); err != nil {
		return fmt.Errorf("listening for EAPOL: %w", err)
	}
	defer a.eapol.Close()
	events, err := d.subscribe(ctx, unix.NL80211_MULTICAST_GROUP_MLME)
	if err != nil {
		return err
	}
	defer a.disconnect()
	if err := d.do(unix.NL80211_CMD_CONNECT, a.request); err != nil {
		return fmt.Errorf("connecting: %w", err)
	}
	return a.run(ctx, events, joined)
}

func (a *association) request(e *netlink.AttributeEncoder) {
	e.Bytes(unix.NL80211_ATTR_SSID, []byte(a.ap.SSID))
	e.Bytes(unix.NL80211_ATTR_MAC, a.ap.Address)
	e.Uint32(unix.NL80211_ATTR_WIPHY_FREQ, uint32(a.ap.FrequencyMHz))
	e.Uint32(unix.NL80211_ATTR_AUTH_TYPE, unix.NL80211_AUTHTYPE_OPEN_SYSTEM)
	e.Flag(unix.NL80211_ATTR_SOCKET_OWNER, true)
	if a.ap.Security == wpa.Open {
		return
	}
	e.Flag(unix.NL80211_ATTR_PRIVACY, true)
	e.Uint32(unix.NL80211_ATTR_WPA_VERSIONS, unix.NL80211_WPA_VERSION_2)
	e.Uint32(unix.NL80211_ATTR_CIPHER_SUITES_PAIRWISE, uint32(wpa.CCMP))
	e.Uint32(unix.NL80211_ATTR_CIPHER_SUITE_GROUP, uint32(a.ap.Group))
	e.Uint32(unix.NL80211_ATTR_AKM_SUITES, uint32(wpa.PSK))
	e.Bytes(unix.NL80211_ATTR_IE, a.ap.StationRSN())
	e.Flag(unix.NL80211_ATTR_CONTROL_PORT, true) // only EAPOL passes until authorise
}

func (a *association) disconnect() {
	// It fails if the connection or the interface has gone already.
	_ = a.do(unix.NL80211_CMD_DISCONNECT, func(e *netlink.AttributeEncoder) { e.Uint16(unix.NL80211_ATTR_REASON_CODE, leaving) })
}

func (a *association) run(ctx context.Context, events <-chan event, joined func()) error {
	var frames <-chan []byte
	associated, deadline := false, time.After(joinPatience)
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-deadline:
			return a.blame(ErrNoAnswer)
		case frame, ok := <-frames:
			if !ok {
				return fmt.Errorf("%w: the interface went down", ErrLost)
			}
			if err := a.handshake(frame); err != nil {
				return err
			}
		case e := <-events:
			if e.err != nil {
				return e.err
			}
			switch {
			case e.command == unix.NL80211_CMD_CONNECT && !associated:
				if err := a.connected(e); err != nil {
					return err
				}
				if associated = true; a.supplicant != nil {
					frames = a.readEAPOL(ctx)
				}
			case e.command == unix.NL80211_CMD_DISCONNECT && associated:
				return a.blame(fmt.Errorf("%w (802.11 reason %d)", ErrLost, e.number(unix.NL80211_ATTR_REASON_CODE)))
			case e.command == unix.NL80211_CMD_ROAM, e.command == unix.NL80211_CMD_CONNECT:
				return fmt.Errorf("%w: the chip joined anew by itself", ErrLost)
			}
		}
		if deadline != nil && associated && (a.supplicant == nil || a.supplicant.Established()) {
			deadline = nil
			a.authorise()
			joined()
		}
	}
}

// blame returns ErrPassword in place of err, if the handshake stopped where a
// wrong password stops it.
func (a *association) blame(err error) error {
	if a.supplicant != nil && a.supplicant.Unanswered() {
		return ErrPassword
	}
	return err
}

// connected takes the outcome of CMD_CONNECT.
func (a *association) connected(e event) error {
	// brcmfmac reports every failure with this status (table 9-46).
	const timedOut = 16
	status := e.number(unix.NL80211_ATTR_STATUS_CODE)
	if _, silent := e.attributes[unix.NL80211_ATTR_TIMED_OUT]; silent || status == timedOut {
		return ErrNoAnswer
	}
	if status != 0 {
		return fmt.Errorf("%w (802.11 status %d)", ErrRefused, status)
	}
	if a.ap.Security == wpa.Open {
		return nil
	}
	// Message 2 must repeat the element that was sent, which a chip's firmware may have changed.
	sent := wpa.FindRSN(e.attributes[unix.NL80211_ATTR_REQ_IE])
	if sent == nil {
		sent = a.ap.StationRSN()
	}
	a.supplicant = wpa.NewSupplicant(wpa.Options{
		PMK: a.pmk, Network: a.ap.Network, AccessPoint: a.ap.Address, Station: a.link.HardwareAddr, SentRSN: sent,
	})
	return nil
}

// readEAPOL gives the access point's frames until the socket fails or is closed.
func (a *association) readEAPOL(ctx context.Context) <-chan []byte {
	frames := make(chan []byte)
	go func() {
		defer close(frames)
		buffer := make([]byte, maxEAPOL)
		for {
			n, from, err := a.eapol.ReadFrom(buffer)
			if err != nil {
				return
			}
			if sender, ok := from.(*packet.Addr); !ok || !bytes.Equal(sender.HardwareAddr, a.ap.Address) {
				continue
			}
			select {
			case frames <- bytes.Clone(buffer[:n]):
			case <-ctx.Done():
				return
			}
		}
	}()
	return frames
}

func (a *association) handshake(frame []byte) error {
	step, err := a.supplicant.Receive(frame)
	if errors.Is(err, wpa.ErrDowngrade) {
		return err
	}
	if err != nil {
		return nil // anyone can send a bad frame, so it must not end the connection
	}
	// The reply goes under the old key. brcmfmac holds a new one back until it has left.
	if _, err := a.eapol.WriteTo(step.Reply, &packet.Addr{HardwareAddr: a.ap.Address}); err != nil {
		return fmt.Errorf("%w: sending EAPOL: %w", ErrLost, err)
	}
	for _, key := range step.Keys {
		if err := a.install(key); err != nil {
			return fmt.Errorf("installing a key: %w", err)
		}
	}
	return nil
}

func (a *association) install(key wpa.Key) error {
	return a.do(unix.NL80211_CMD_NEW_KEY, func(e *netlink.AttributeEncoder) {
		e.Bytes(unix.NL80211_ATTR_KEY_DATA, key.Data)
		e.Uint8(unix.NL80211_ATTR_KEY_IDX, key.Index)
		e.Uint32(unix.NL80211_ATTR_KEY_CIPHER, uint32(key.Cipher))
		e.Bytes(unix.NL80211_ATTR_KEY_SEQ, key.Sequence[:])
		if key.Pairwise {
			e.Bytes(unix.NL80211_ATTR_MAC, a.ap.Address)
		}
	})
}

// authorise lets traffic pass, and keeps the radio awake: asleep, it would
// delay answers about the time until the next beacon. A driver that needs
// neither may refuse them, which wpa_supplicant also lets pass.
func (a *association) authorise() {
	_ = a.do(unix.NL80211_CMD_SET_POWER_SAVE, func(e *netlink.AttributeEncoder) {
		e.Uint32(unix.NL80211_ATTR_PS_STATE, unix.NL80211_PS_DISABLED)
	})
	if a.supplicant == nil {
		return
	}
	_ = a.do(unix.NL80211_CMD_SET_STATION, func(e *netlink.AttributeEncoder) {
		flag := binary.NativeEndian.AppendUint32(nil, 1<<unix.NL80211_STA_FLAG_AUTHORIZED)
		e.Bytes(unix.NL80211_ATTR_MAC, a.ap.Address)
		e.Bytes(unix.NL80211_ATTR_STA_FLAGS2, slices.Concat(flag, flag)) // the mask, then the value
	})
}
