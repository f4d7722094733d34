package rds

const (
	// Two clean blocks in step, at most this many blocks apart, give sync.
	maxSyncGap = 6
	// Noise does that twice a minute, so sync is on trial until this many.
	provingBlocks = 4
	// Sync is lost after this many blocks with no clean one among them.
	maxBadBlocks = 40
	// After this many, clean blocks at another bit phase win: a bit has slipped.
	slipBlocks = 3
)

// Synchronizer finds the groups in a bit stream and repairs what it safely
// can (clause 2.4, annex C). The zero value is ready for use.
type Synchronizer struct {
	count     int64  // bits so far
	window    uint32 // the last 26 of them
	symbol    bool   // the last symbol, for differential decoding
	soft      bool
	certainty [32]float32 // ring, by count

	// sightings holds the last clean block at each bit phase.
	sightings [blockBits]sighting

	synced    bool
	blockEnd  int64 // the count at which the next block is whole
	position  int   // of that block
	badBlocks int
	proof     int // clean blocks since sync, up to provingBlocks
	group     Group
}

type sighting struct {
	count    int64
	position int
	data     uint16
}

// Synced reports whether the synchronizer is following a stream of blocks.
func (s *Synchronizer) Synced() bool { return s.synced && s.proof == provingBlocks }

// Bit takes the next data bit and returns a group if the bit ends one.
func (s *Synchronizer) Bit(bit bool) (Group, bool) {
	s.soft = false
	return s.push(bit)
}

// Symbol takes the next channel symbol, before differential decoding, and
// returns a group if the symbol ends one. llr is the natural logarithm of the
// odds that the symbol is a one; with it, more errors can be repaired, and
// more safely, than with [Synchronizer.Bit].
func (s *Synchronizer) Symbol(llr float32) (Group, bool) {
	symbol := llr > 0
	bit := symbol != s.symbol
	s.symbol, s.soft = symbol, true
	s.certainty[(s.count+1)%int64(len(s.certainty))] = max(llr, -llr)
	return s.push(bit)
}

func (s *Synchronizer) push(bit bool) (Group, bool) {
	s.count++
	s.window = s.window << 1 & blockMask
	if bit {
		s.window |= 1
	}
	if s.count < blockBits {
		return Group{}, false
	}
	rem := remainder(s.window)
	if position, ok := positionOf(rem); ok {
		s.sight(position)
	}
	if !s.synced || s.count != s.blockEnd {
		return Group{}, false
	}
	return s.endBlock(rem)
}

// sight notes a clean block, and takes sync if it is in step with an earlier one.
func (s *Synchronizer) sight(position int) {
	slot := &s.sightings[s.count%blockBits]
	last := *slot
	*slot = sighting{s.count, position, uint16(s.window >> checkBits)}

	gap := int((s.count - last.count) / blockBits)
	if last.count == 0 || gap > maxSyncGap || (last.position+gap)%4 != position {
		return
	}
	if s.synced && (s.badBlocks < slipBlocks || s.count == s.blockEnd && s.position == position) {
		return
	}
	s.synced, s.proof, s.blockEnd, s.position, s.group = true, 1, s.count, position, Group{}
	if gap == 1 && position != blockA {
		s.group.Blocks[last.position], s.group.Status[last.position] = last.data, Intact
	}
}

func (s *Synchronizer) endBlock(rem uint16) (Group, bool) {
	block, status := s.read(rem)
	s.group.Blocks[s.position], s.group.Status[s.position] = uint16(block>>checkBits), status
	if s.badBlocks++; status == Intact {
		s.badBlocks, s.proof = 0, min(s.proof+1, provingBlocks)
	}
	s.synced = s.badBlocks < maxSyncGap || s.badBlocks < maxBadBlocks && s.proof == provingBlocks
	s.blockEnd += blockBits
	if s.position = (s.position + 1) % 4; s.position != blockA {
		return Group{}, false
	}
	g := s.group
	g.At, s.group = bitTime(s.count), Group{}
	return g, s.proof >= provingBlocks-1
}

// read checks the block in the window against the offset word that is due.
func (s *Synchronizer) read(rem uint16) (uint32, Status) {
	versionKnown := s.group.Status[blockB] != Missing
	if s.position == blockC && !versionKnown && rem == offsetCPrime {
		return s.window, Intact
	}
	syndrome := rem ^ offsetWord(s.position, versionKnown && s.group.kind().versionB())
	if syndrome == 0 {
		return s.window, Intact
	}
	if s.position == blockC && !versionKnown {
		return 0, Missing // C or C'? And without block B it is of no use.
	}
	if pattern, ok := s.correct(syndrome); ok {
		return s.window ^ pattern, Corrected
	}
	return 0, Missing
}

func (s *Synchronizer) correct(syndrome uint16) (uint32, bool) {
	if !s.soft {
		if s.badBlocks >= slipBlocks {
			return 0, false // amid noise most repairs would be wrong
		}
		return correctHard(syndrome)
	}
	var certainty [blockSymbols]float32
	for i := range certainty {
		certainty[i] = s.certainty[(s.count-int64(i))%int64(len(s.certainty))]
	}
	return correctSoft(syndrome, &certainty)
}
