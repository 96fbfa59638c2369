package spthy

func (w *writer) tactic() { w.lines("//TACTIC", "") }
