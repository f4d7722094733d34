package wpa

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"slices"
)

// remembered is how many group keys are known again. An older one could
// come only in a message that the access point has newly signed.
const remembered = 64

// ErrDowngrade ends an association: the beacon that led to it was not the
// access point's own (12.7.6.4).
var ErrDowngrade = errors.New("wpa: the access point's security is not what its beacon said")

// Options describes one association.
type Options struct {
	PMK                  PMK
	Network              Network
	AccessPoint, Station net.HardwareAddr
	// SentRSN is the RSN element of the association request.
	SentRSN []byte
}

// Key is a key for the radio to install.
type Key struct {
	Pairwise bool
	Index    uint8
	Cipher   Suite
	// Data is in a station's order: for TKIP, the key, the Michael key for
	// sending, and then that for receiving.
	Data []byte
	// Sequence is the last packet number used, lowest byte first.
	Sequence [6]byte
}

// Step is what to do about a frame: send Reply, and then install Keys in order.
type Step struct {
	Reply []byte
	Keys  []Key
}

// Supplicant answers an access point's handshakes for one association. It never
// gives out a key twice, since installing one again would reset its packet
// numbers and so reuse the cipher's nonces.
type Supplicant struct {
	opts      Options
	snonce    nonce
	offered   *ptk   // from a message 1, which anyone could have sent
	proven    *ptk   // the access point has signed a message 3 with it
	counter   uint64 // of the last signed message, once there is a proven key
	groupKeys [][]byte
}

// NewSupplicant returns a supplicant that waits for message 1.
func NewSupplicant(o Options) *Supplicant {
	s := &Supplicant{opts: o}
	rand.Read(s.snonce[:])
	return s
}

// Established reports whether a four-way handshake has been completed.
func (s *Supplicant) Established() bool { return s.proven != nil }

// Unanswered reports whether the station has shown its key and the access point
// has not. That is all that a station sees of a wrong password.
func (s *Supplicant) Unanswered() bool { return s.offered != nil && s.proven == nil }

// Receive takes an EAPOL frame from the access point. Any error but
// [ErrDowngrade] only says why the frame was dropped.
func (s *Supplicant) Receive(frame []byte) (Step, error) {
	f, err := parseKeyFrame(frame)
	switch {
	case err != nil:
		return Step{}, err
	case f.info&infoVersion != versionAES || f.info&(infoAck|infoRequest) != infoAck:
		return Step{}, fmt.Errorf("wpa: unexpected key information %#04x", f.info)
	case s.proven != nil && f.counter <= s.counter:
		return Step{}, errors.New("wpa: a replayed message")
	case f.info&(infoPairwise|infoMIC) == infoPairwise:
		return s.message1(f), nil
	case f.info&(infoMIC|infoEncrypted) != infoMIC|infoEncrypted:
		return Step{}, errors.New("wpa: keys that are not signed and encrypted")
	case f.info&infoPairwise != 0:
		return s.message3(f)
	}
	return s.groupMessage(f)
}

// message1 is answered by message 2 (12.7.6.3). The nonce stays the same until
// a handshake ends, so that message 3 may follow any of the answers.
func (s *Supplicant) message1(f keyFrame) Step {
	s.offered = s.derive(f.nonce)
	reply := keyFrame{info: infoPairwise, counter: f.counter, nonce: s.snonce, data: s.opts.SentRSN}
	if s.Established() {
		reply.info |= infoSecure
	}
	return Step{Reply: reply.sign(s.offered.kck)}
}

func (s *Supplicant) derive(anonce nonce) *ptk {
	return derivePTK(s.opts.PMK, s.opts.AccessPoint, s.opts.Station, anonce, s.snonce)
}

var errSignature = errors.New("wpa: a message with a wrong signature")

// message3 is answered by message 4 (12.7.6.5), again if that was lost.
func (s *Supplicant) message3(f keyFrame) (Step, error) {
	key := s.proven
	if f.signedBy(s.offered) {
		key = s.offered
	}
	if !f.signedBy(key) || f.nonce != key.anonce {
		return Step{}, errSignature
	}
	data, err := unwrap(key.kek, f.data)
	if err != nil {
		return Step{}, err
	}
	if !bytes.Equal(find(data, elementRSN), s.opts.Network.RSN) {
		return Step{}, ErrDowngrade
	}
	if f.info&infoInstall == 0 {
		return Step{}, errors.New("wpa: a message 3 that installs no key")
	}
	var keys []Key
	if key != s.proven {
		keys = append(keys, Key{Pairwise: true, Cipher: CCMP, Data: key.tk})
	}
	// Some access points leave the group key to a handshake of its own.
	if index, gtk := findGTK(data); gtk != nil {
		group, err := s.groupKey(index, gtk, f.rsc)
		if err != nil {
			return Step{}, err
		}
		keys = append(keys, group)
	}
	if key != s.proven {
		// With a new nonce, no later handshake can arrive at this key again.
		s.proven, s.offered = key, nil
		rand.Read(s.snonce[:])
	}
	return s.accept(f, infoPairwise|infoSecure, keys...), nil
}

// groupMessage is message 1 of the group key handshake (12.7.7).
func (s *Supplicant) groupMessage(f keyFrame) (Step, error) {
	if !f.signedBy(s.proven) {
		return Step{}, errSignature
	}
	data, err := unwrap(s.proven.kek, f.data)
	if err != nil {
		return Step{}, err
	}
	index, gtk := findGTK(data)
	group, err := s.groupKey(index, gtk, f.rsc)
	if err != nil {
		return Step{}, err
	}
	return s.accept(f, infoSecure, group), nil
}

func (s *Supplicant) groupKey(index uint8, gtk []byte, sequence [6]byte) (Key, error) {
	k := Key{Index: index, Cipher: s.opts.Network.Group, Data: gtk, Sequence: sequence}
	switch {
	case k.Cipher == CCMP && len(gtk) == 16:
	case k.Cipher == TKIP && len(gtk) == 32:
		// The access point's key for sending is the station's for receiving (12.8.1).
		k.Data = slices.Concat(gtk[:16], gtk[24:], gtk[16:24])
	default:
		return Key{}, fmt.Errorf("wpa: a group key of %d bytes", len(gtk))
	}
	return k, nil
}

// accept acknowledges a signed message, and passes on the keys that are new.
func (s *Supplicant) accept(f keyFrame, info uint16, keys ...Key) Step {
	s.counter = f.counter
	step := Step{Reply: keyFrame{info: info, counter: f.counter}.sign(s.proven.kck)}
	for _, k := range keys {
		if !k.Pairwise {
			if slices.ContainsFunc(s.groupKeys, func(old []byte) bool { return bytes.Equal(old, k.Data) }) {
				continue
			}
			s.groupKeys = append(s.groupKeys[max(len(s.groupKeys)-remembered+1, 0):], k.Data)
		}
		step.Keys = append(step.Keys, k)
	}
	return step
}
