// Package wifi finds and joins open and WPA2 networks through Linux's nl80211.
//
// It asks the kernel only for what brcmfmac, the Raspberry Pi's driver, has:
// CMD_CONNECT, and EAPOL frames on a packet socket. The handshakes are always
// done here, as not every chip's firmware can do them.
package wifi

import (
	"errors"
	"net"

	"github.com/aerialbox/aerial/protocols/wpa"
)

// Why a network was not joined, or was lost.
var (
	ErrPassword = errors.New("the access point did not accept the password")
	ErrRefused  = errors.New("the access point refused")
	ErrNoAnswer = errors.New("the access point did not answer")
	ErrLost     = errors.New("the connection was lost")
)

// AccessPoint is one result of a scan.
type AccessPoint struct {
	wpa.Network
	Address      net.HardwareAddr
	FrequencyMHz int
	SignalDBm    int
}
