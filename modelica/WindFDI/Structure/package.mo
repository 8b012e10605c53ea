within WindFDI;
package Structure "Blades and tower that bend"
end Structure;
