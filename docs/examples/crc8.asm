; CRC8: the check byte of B bytes at HL, with the polynomial x^8 + x^2 + x + 1.
; Returns it in A, with HL past the bytes. Keeps DE.
        PUBLIC  CRC8
POLY    EQU     07H

CRC8:   XRA     A
        INR     B
NEXT:   DCR     B
        RZ
        XRA     M
        INX     H
        MVI     C,8
SHIFT:  ADD     A
        JNC     KEEP
        XRI     POLY
KEEP:   DCR     C
        JNZ     SHIFT
        JMP     NEXT
        END
