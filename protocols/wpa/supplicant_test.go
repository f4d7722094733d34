package wpa

import (
	"bytes"
	"crypto/aes"
	"encoding/binary"
	"errors"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

// peer is an access point's side of the handshakes. hwtest/wifi has hostapd for that.
type peer struct {
	*Supplicant
	counter uint64
	anonce  nonce
	key     *ptk
}

func newPeer(group Suite) *peer {
	n := Network{Group: group}
	n.RSN = n.StationRSN()
	return &peer{Supplicant: NewSupplicant(Options{PMK: PMK{1}, Network: n, AccessPoint: []byte("router"), Station: []byte("aerial"), SentRSN: n.RSN})}
}

func wrap(kek, plain []byte) []byte {
	if len(plain)%8 != 0 {
		plain = append(append(plain, elementVendor), make([]byte, 7-len(plain)%8)...)
	}
	cipher, _ := aes.NewCipher(kek)
	out, n := slices.Concat(bytes.Repeat([]byte{0xA6}, 8), plain), len(plain)/8
	for step := range 6 * n {
		r := out[8+step%n*8:][:8]
		block := slices.Concat(out[:8], r)
		cipher.Encrypt(block, block)
		binary.BigEndian.PutUint64(out, binary.BigEndian.Uint64(block)^uint64(step+1))
		copy(r, block[8:])
	}
	return out
}

func (p *peer) message1() []byte {
	p.counter++
	p.anonce[0]++
	b := keyFrame{info: infoPairwise | infoAck, counter: p.counter, nonce: p.anonce}.sign(nil)
	b[atInfo] &^= infoMIC >> 8
	return b
}

// begin sends message 1, and derives the key from the answer.
func (p *peer) begin() keyFrame {
	step, _ := p.Receive(p.message1())
	answer, _ := parseKeyFrame(step.Reply)
	p.key = derivePTK(PMK{1}, []byte("router"), []byte("aerial"), p.anonce, answer.nonce)
	return answer
}

func (p *peer) signed(info uint16, data []byte) []byte {
	p.counter++
	f := keyFrame{info: info | infoAck | infoSecure | infoEncrypted, counter: p.counter, nonce: p.key.anonce, rsc: [6]byte{7}, data: wrap(p.key.kek, data)}
	return f.sign(p.key.kck)
}

func gtkKDE(index byte, key []byte) []byte {
	return append([]byte{elementVendor, byte(6 + len(key)), 0, 0x0F, 0xAC, 1, index, 0}, key...)
}

func gtk(n byte) []byte { return gtkKDE(1+n%2, bytes.Repeat([]byte{n}, 16)) }

func (p *peer) message3(kde []byte) []byte {
	return p.signed(infoPairwise|infoInstall, slices.Concat(p.opts.Network.RSN, kde))
}

func TestHandshakes(t *testing.T) {
	p := newPeer(CCMP)
	want := func(what string, frame []byte, info uint16, keys int) Step {
		t.Helper()
		step, err := p.Receive(frame)
		answer, _ := parseKeyFrame(step.Reply)
		if err != nil || answer.info != info || answer.counter != p.counter || !answer.signedBy(p.key) || len(step.Keys) != keys {
			t.Fatalf("%s: %+v with %d keys, %v", what, answer, len(step.Keys), err)
		}
		if step, err := p.Receive(frame); err == nil {
			t.Fatalf("%s, replayed as it was: %+v", what, step)
		}
		return step
	}
	first := p.begin()
	if first.info != 0x010A || !first.signedBy(p.key) || !bytes.Equal(first.data, p.opts.SentRSN) || !p.Unanswered() {
		t.Fatalf("message 2 is %+v", first)
	}
	keys := want("message 3", p.message3(gtk(1)), 0x030A, 2).Keys
	if !keys[0].Pairwise || !bytes.Equal(keys[0].Data, p.key.tk) || keys[1].Index != 2 || keys[1].Sequence[0] != 7 || p.Unanswered() || !p.Established() {
		t.Fatalf("the keys are %+v", keys)
	}
	want("message 3 again", p.message3(gtk(1)), 0x030A, 0)
	want("a group key", p.signed(0, gtk(2)), 0x0302, 1)
	want("that again", p.signed(0, gtk(2)), 0x0302, 0)
	want("the one before", p.signed(0, gtk(1)), 0x0302, 0)
	if again := p.begin(); again.nonce == first.nonce || p.Unanswered() {
		t.Fatal("a second handshake has the nonce of the first, or blames the password")
	}
	want("a new pairwise key", p.message3(gtk(2)), 0x030A, 1)
}

func TestTKIPGroupKeyIsInAStationsOrder(t *testing.T) {
	p := newPeer(TKIP)
	p.begin()
	step, err := p.Receive(p.message3(gtkKDE(1, []byte("the cipher's keyAP sendsAP hears"))))
	if err != nil || string(step.Keys[1].Data) != "the cipher's keyAP hearsAP sends" {
		t.Fatalf("%+v, %v", step, err)
	}
}

func TestRefusals(t *testing.T) {
	for name, frame := range map[string]func(*peer) []byte{
		"another password":      func(p *peer) []byte { p.key.kck = make([]byte, 16); return p.message3(gtk(1)) },
		"another nonce":         func(p *peer) []byte { p.key.anonce[1]++; return p.message3(gtk(1)) },
		"a short group key":     func(p *peer) []byte { return p.message3(gtkKDE(1, []byte("short"))) },
		"a group key too early": func(p *peer) []byte { return p.signed(0, gtk(1)) },
		"keys in the clear": func(p *peer) []byte {
			return keyFrame{info: infoPairwise | infoAck | infoInstall, counter: 2, nonce: p.anonce, data: slices.Concat(p.opts.Network.RSN, gtk(1))}.sign(p.key.kck)
		},
	} {
		p := newPeer(CCMP)
		p.begin()
		if step, err := p.Receive(frame(p)); err == nil || step.Reply != nil || p.Established() {
			t.Errorf("%s: %+v, %v", name, step, err)
		}
	}
	p := newPeer(TKIP)
	p.begin()
	if _, err := p.Receive(p.signed(infoPairwise|infoInstall, Network{Group: CCMP}.StationRSN())); !errors.Is(err, ErrDowngrade) {
		t.Errorf("a forged beacon: %v", err)
	}
}

// However messages are repeated, reordered, forged or damaged, no key is given out twice.
func TestNoKeyIsInstalledTwice(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p, given := newPeer(CCMP), map[string]bool{}
		p.begin()
		sent := [][]byte{p.message1()}
		deliver := func(frame []byte) {
			sent = append(sent, frame)
			step, _ := p.Receive(frame)
			for _, k := range step.Keys {
				if given[string(k.Data)] {
					t.Fatalf("given again: %+v", k)
				}
				given[string(k.Data)] = true
			}
		}
		group := func(t *rapid.T) []byte { return gtk(rapid.ByteMax(3).Draw(t, "group key")) }
		old := func(t *rapid.T) []byte { return bytes.Clone(rapid.SampledFrom(sent).Draw(t, "old")) }
		t.Repeat(map[string]func(*rapid.T){
			"begin":     func(*rapid.T) { p.begin() },
			"old nonce": func(*rapid.T) { p.anonce[0]--; deliver(p.message1()) },
			"message 3": func(t *rapid.T) { deliver(p.message3(group(t))) },
			"group":     func(t *rapid.T) { deliver(p.signed(0, group(t))) },
			"replay":    func(t *rapid.T) { deliver(old(t)) },
			"damage": func(t *rapid.T) {
				frame := old(t)
				frame[rapid.IntRange(0, len(frame)-1).Draw(t, "at")] = rapid.Byte().Draw(t, "to")
				deliver(frame)
			},
		})
	})
}

func FuzzReceive(f *testing.F) {
	p := newPeer(CCMP)
	p.begin()
	f.Add(p.message1())
	f.Add(p.message3(gtk(1)))
	f.Add(slices.Concat(p.opts.Network.RSN, gtk(1)))
	f.Fuzz(func(t *testing.T, data []byte) {
		p := newPeer(CCMP)
		p.begin()
		// As key data under a good signature, and then as a whole frame without one.
		step, _ := p.Receive(p.signed(infoPairwise|infoInstall, bytes.Clone(data[:min(len(data), 2000)])))
		if slices.ContainsFunc(step.Keys, func(k Key) bool { return len(k.Data) != 16 }) {
			t.Fatalf("keys %+v", step.Keys)
		}
		if step, _ := p.Receive(data); len(step.Keys) > 0 {
			t.Fatalf("keys from a stranger: %+v", step.Keys)
		}
	})
}
